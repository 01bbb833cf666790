# Kafka, the service, a producer of generated records, Prometheus and Grafana: see docs/running/deployment.md.
name: streamer

x-streamer: &streamer
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      CLUSTER_ID: c3RyZWFtZXItY29tcG9zZQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # Containers and the host know the broker by different names, so each has its own listener.
      KAFKA_LISTENERS: INTERNAL://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A rebuild needs the topic's whole history.
      KAFKA_LOG_RETENTION_MS: "-1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 30s
      start_period: 2m
    restart: unless-stopped

  streamer:
    <<: *streamer
    command: [serve, --budget, price=100, --budget, minutes=400, --max-items, "10", --robustness, "20"]
    environment:
      STREAMER_BOOTSTRAP_SERVERS: kafka:19092
      STREAMER_TOPIC: elements
      STREAMER_LISTEN: 0.0.0.0:8000
      # No token, since the port is published on loopback alone. Prometheus comes by the container's name.
      STREAMER_ALLOW_UNAUTHENTICATED: "true"
      STREAMER_ALLOW_HOST: streamer
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["state:/var/lib/streamer"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 10s
      start_period: 5m # an old processor first compiles the kernels
    depends_on:
      kafka: {condition: service_healthy}
    stop_grace_period: 90s # for the last checkpoint
    restart: unless-stopped

  producer:
    <<: *streamer
    # It has an end, because the broker keeps every message.
    command: [produce, "generated:catalogue:2000000", --rate, "200"]
    environment:
      STREAMER_BOOTSTRAP_SERVERS: kafka:19092
      STREAMER_TOPIC: elements
    depends_on:
      streamer: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 1m
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # Anyone on this machine may look, and there is no account to break into.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamer.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasources.yml:/etc/grafana/provisioning/datasources/streamer.yml:ro
      - ./deploy/grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/streamer.yml:ro
      - ./deploy/grafana/streamer.json:/etc/grafana/dashboards/streamer.json:ro
    healthcheck:
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 1m
    depends_on:
      prometheus: {condition: service_healthy}
    restart: unless-stopped

volumes:
  kafka:
  state:
  prometheus:
