"""How a deployed process is configured: by environment variables whose names start with GRIDCLEAR_."""

from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, FilePath, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridclear.errors import InputError

PREFIX = "GRIDCLEAR_"
PAGE_PORT = 8000


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    brokers: str = Field("127.0.0.1:9092", description="Kafka's bootstrap servers, with commas between")
    kafka_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="Or SSL, SASL_PLAINTEXT or SASL_SSL"
    )
    kafka_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="For SASL. Or SCRAM-SHA-256 or SCRAM-SHA-512"
    )
    kafka_username: str = Field("", description="For SASL")
    kafka_password: SecretStr = Field(SecretStr(""), description="For SASL")
    kafka_ca: FilePath | None = Field(
        None, description="PEM file of the authority that signed the brokers' certificates"
    )
    kafka_cert: FilePath | None = Field(None, description="PEM file of a client certificate for Kafka")
    kafka_key: FilePath | None = Field(None, description="PEM file of that certificate's key")
    topic_prefix: str = Field(
        "gridclear.", pattern=r"^[\w.-]{0,60}$", description="Starts the name of every topic, group and Redis key"
    )
    replication: int = Field(1, ge=1, description="Copies of each topic. From 3 up, all but one must take a write")
    shards: int = Field(
        1, ge=1, le=256, description="Telemetry partitions and verification processes, fixed at first start"
    )
    relay: bool = Field(True, description="Copy results into the inboxes of intake and signals. Off for a replay")
    clock: Literal["wall", "stepped"] = Field("wall", description="Or stepped, which moves only on AdvanceClock")
    data_dir: Path = Field(Path(".gridclear"), description="Holds each service's cache, which Kafka can rebuild")
    redis_url: SecretStr = Field(SecretStr("redis://127.0.0.1:6379"), description="rediss:// for TLS")
    host: str = Field("127.0.0.1", description="The address to listen on")
    port: int | None = Field(
        None,
        ge=0,
        lt=65536,
        description=f"gRPC: 50051 in the gateway, and any free port in a service. The dashboard's page: {PAGE_PORT}",
    )
    advertised_host: str = Field(
        "", description="The name by which the gateway reaches this service, if not its address"
    )
    http_port: int | None = Field(
        None, ge=0, lt=65536, description="For /metrics and /ready. Unset, they are not served"
    )
    tls_cert: FilePath | None = Field(None, description="PEM file of this process's certificate, for gRPC or the page")
    tls_key: FilePath | None = Field(None, description="PEM file of that certificate's key")
    tls_ca: FilePath | None = Field(None, description="PEM file of the authority to trust. Set, gRPC calls use TLS")
    allow_plaintext: bool = Field(False, description="Allow listening beyond loopback without TLS")
    calls_per_second: int = Field(1000, ge=1, description="For each participant. Each submission counts as a call")
    gateway: str = Field("127.0.0.1:50051", description="Where `submit` and `simulate` call")
    token: SecretStr = Field(SecretStr(""), description="For `submit` and `simulate`")

    def check_listening(self) -> None:
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError(f"Set both {PREFIX}TLS_CERT and {PREFIX}TLS_KEY, or neither.")
        if not (self.tls_cert or self.allow_plaintext or _is_loopback(self.host)):
            raise InputError(
                f"{PREFIX}HOST is {self.host}, so tokens would cross the network in the clear. "
                f"Set {PREFIX}TLS_CERT and {PREFIX}TLS_KEY, or {PREFIX}ALLOW_PLAINTEXT=true."
            )


def from_environment(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        # The value is left out, since it may be a secret.
        raise InputError(
            f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors()
        ) from None


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
