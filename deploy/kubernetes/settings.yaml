# Any option of `streamer serve` can stand here, as STREAMER_ and its name in capitals.
# The token and any SASL password go in a Secret named `streamer`: see docs/running/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamer
data:
  STREAMER_BOOTSTRAP_SERVERS: kafka:9092
  STREAMER_TOPIC: elements
  # STREAMER_RAW_TOPIC: raw-elements # with filters.yaml; producers then publish to this one
  STREAMER_OBJECTIVE: coverage
  STREAMER_BUDGET: price=100 minutes=400
  STREAMER_MAX_ITEMS: "10"
  STREAMER_ROBUSTNESS: "20"
  STREAMER_MAX_MEMORY: 256MiB
