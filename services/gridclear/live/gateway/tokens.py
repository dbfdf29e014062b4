"""Tokens. Kafka keeps only their hashes; each is 256 random bits, so a slow hash would add nothing."""

import hashlib
import secrets
import threading
from contextlib import closing

from gridclear import v1 as pb
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.catalogue import TOKENS
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader, Record, read_to_end
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.lifetime import vital_thread
from gridclear.errors import InputError
from gridclear.intake import field_checks, registration
from gridclear.intake.rejection import Rejection

ID_LENGTH = 12
"""A token is listed and revoked by this much of its hash."""
_LONGEST_TOPIC = 249


class Grants:
    """The tokens in force, by hash."""

    def __init__(self) -> None:
        self.by_hash: dict[str, pb.Grant] = {}

    def hear(self, record: Record) -> None:
        key = record.key.decode(errors="replace")
        if grant := record.parsed(pb.Grant):
            self.by_hash[key] = grant
        else:
            self.by_hash.pop(key, None)

    def of(self, token: str) -> pb.Grant | None:
        return self.by_hash.get(hashed(token))

    def participants(self) -> set[str]:
        return {grant.account for grant in list(self.by_hash.values()) if not grant.operator}


def follow(cluster: Cluster, stop: threading.Event) -> tuple[Grants, threading.Thread]:
    """The tokens in force, and the thread that keeps them up to date."""
    grants = Grants()
    reader = Reader(cluster, {(TOKENS.name, 0): 0})
    for record in reader.up_to(cluster.ends(reader.reached)):
        grants.hear(record)

    def keep_up() -> None:
        with closing(reader):
            while not stop.is_set():
                for record in reader.poll(0.2):
                    grants.hear(record)

    return grants, vital_thread(keep_up)


def hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def create(cluster: Cluster, account: str | None, label: str = "") -> str:
    """With no account, an operator's token. A participant's comes with its two topics."""
    grant = pb.Grant(account=OPERATOR.account if account is None else account, operator=account is None, label=label)
    own = [] if account is None else [catalogue.submissions_of(account), catalogue.verdicts_of(account)]
    if own:
        try:
            field_checks.check_fields(grant)
            registration.check_account(grant.account, "account")
        except Rejection as rejection:
            raise InputError(rejection.reason) from None
        if len(cluster.name(own[0].name)) > _LONGEST_TOPIC:
            raise InputError(f"The account name {account!r} is too long to name a Kafka topic.")
    cluster.create([TOKENS, *own])
    token = f"gc_{secrets.token_urlsafe(32)}"
    _write(cluster, hashed(token), grant.SerializeToString())
    return token


def in_force(cluster: Cluster) -> dict[str, pb.Grant]:
    grants = Grants()
    cluster.create([TOKENS])
    for record in read_to_end(cluster, {(TOKENS.name, 0): 0}):
        grants.hear(record)
    return grants.by_hash


def revoke(cluster: Cluster, token_id: str) -> None:
    found = [key for key in in_force(cluster) if key[:ID_LENGTH] == token_id[:ID_LENGTH]]
    if not found:
        raise InputError("No token has that id. `gridclear token list` shows them.")
    _write(cluster, found[0], None)


def _write(cluster: Cluster, key: str, value: bytes | None) -> None:
    writer = Writer(cluster)
    writer.send(TOKENS.name, key, value)
    writer.flush()
