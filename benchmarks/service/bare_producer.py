"""Publishes JSON Lines one by one on kafka-python alone: bare_producer.py HOST:PORT TOPIC FILE"""

import json
import sys
from contextlib import closing

import msgpack
from kafka import KafkaProducer

if __name__ == "__main__":
    address, topic, path = sys.argv[1:]
    with closing(KafkaProducer(bootstrap_servers=address, acks="all")) as producer, open(path, "rb") as lines:
        for line in lines:
            element = json.loads(line)
            producer.send(topic, key=element["id"].encode(), value=msgpack.packb(element))
        producer.flush()
