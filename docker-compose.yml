# The whole market, with a simulator that plays pjm5 at 60 times real speed:
#   docker compose up
# The live page is then at http://127.0.0.1:8000/.
# For real feeds on the wall clock, leave the simulator out:
#   GRIDCLEAR_CLOCK=wall docker compose up --scale simulator=0
name: gridclear

x-environment: &environment
  GRIDCLEAR_BROKERS: kafka:19092
  GRIDCLEAR_REDIS_URL: redis://redis:6379
  GRIDCLEAR_GATEWAY: gateway:50051
  GRIDCLEAR_CLOCK: ${GRIDCLEAR_CLOCK:-stepped}
  GRIDCLEAR_DATA_DIR: /data
  GRIDCLEAR_HOST: 0.0.0.0
  GRIDCLEAR_HTTP_PORT: "8080"
  # The network is compose's own, and ports are published on loopback only.
  GRIDCLEAR_ALLOW_PLAINTEXT: "true"

x-process: &process
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment: *environment
  init: true
  restart: unless-stopped
  volumes: [caches:/data]
  depends_on:
    kafka: { condition: service_healthy }
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/ready')"]
    interval: 5s
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:19092"]
      interval: 10s
      timeout: 20s
      start_period: 2m

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    # It saves nothing, since the dashboard rebuilds its views.
    command: [redis-server, --save, ""]
    ports: ["127.0.0.1:6379:6379"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  intake:
    <<: *process
    command: [serve, intake]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: intake }

  clearing:
    <<: *process
    command: [serve, clearing]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: clearing }

  pricing:
    <<: *process
    command: [serve, pricing]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: pricing }

  signals:
    <<: *process
    command: [serve, signals]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: signals }

  verification:
    <<: *process
    command: [serve, verification]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: verification }

  settlement:
    <<: *process
    command: [serve, settlement]
    environment: { <<: *environment, GRIDCLEAR_ADVERTISED_HOST: settlement }

  clock:
    <<: *process
    command: [serve, clock]

  gateway:
    <<: *process
    command: [serve, gateway]
    ports: ["127.0.0.1:50051:50051"]

  board:
    <<: *process
    command: [serve, board]
    ports: ["127.0.0.1:8000:8000", "127.0.0.1:8080:8080"]
    depends_on:
      kafka: { condition: service_healthy }
      redis: { condition: service_healthy }

  simulator:
    <<: *process
    command: [simulate, pjm5, --days=365, "--speed=${SPEED:-60}", "--wait-for=${WAIT_FOR:-}"]
    restart: on-failure
    healthcheck: { disable: true }
    depends_on:
      gateway: { condition: service_healthy }
      clock: { condition: service_healthy }
      intake: { condition: service_healthy }

volumes:
  kafka:
  caches:
