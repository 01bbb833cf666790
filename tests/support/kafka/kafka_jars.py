"""Apache Kafka's own jars, fetched once by Maven, and the commands that run them."""

import functools
import hashlib
import re
import shutil
import subprocess
from pathlib import Path

from tests.support.environment import Missing, cached

POM = Path(__file__).with_name("kafka-jars.pom.xml")
# Starts in half the time and stays small, but never reaches top speed: benchmarks pass their own.
QUICK_JVM = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
TOOLS = {
    "configs": "kafka.admin.ConfigCommand",
    "console-consumer": "org.apache.kafka.tools.consumer.ConsoleConsumer",
    "console-producer": "org.apache.kafka.tools.ConsoleProducer",
    "consumer-groups": "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand",
    "delete-records": "org.apache.kafka.tools.DeleteRecordsCommand",
    "get-offsets": "org.apache.kafka.tools.GetOffsetShell",
    "storage": "kafka.tools.StorageTool",
    "topics": "org.apache.kafka.tools.TopicCommand",
}


@functools.cache
def classpath(pom=POM):
    """Return a class path with a POM's jars: by default the broker, its tools and the official client."""
    _check_java()
    name = f"{pom.name.partition('.')[0]}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    return str(cached(name, functools.partial(_fetch, pom)) / "*")


def java(main, *arguments, jvm=QUICK_JVM, more=()):
    """Return the command that runs a main class, or a source file, with Kafka's jars and `more`."""
    return [
        "java",
        *jvm,
        "-Djava.net.preferIPv4Stack=true",
        "-cp",
        ":".join([classpath(), *more]),
        *map(str, (main, *arguments)),
    ]


def run_tool(name, *arguments, input=None):
    """Run the tool that Kafka ships as kafka-NAME.sh and return its standard output."""
    quiet = (*QUICK_JVM, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
    return output_of(java(TOOLS[name], *arguments, jvm=quiet), name, input)


def output_of(command, name, input):
    done = subprocess.run(command, input=input or "", capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise RuntimeError(f"kafka-{name} exited with {done.returncode}:\n{done.stdout}\n{done.stderr}")
    return done.stdout


def _check_java():
    if shutil.which("java"):
        said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
        if (version := re.search(r'version "(\d+)', said)) and int(version[1]) >= 17:
            return
    raise Missing("Apache Kafka needs Java 17 or later on the PATH")


def _fetch(pom, folder):
    if not shutil.which("mvn"):
        raise Missing("fetching Apache Kafka's jars needs Maven (mvn) on the PATH")
    pom = shutil.copy(pom, folder.with_name("pom.xml"))
    goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={folder}"]
    done = subprocess.run(["mvn", "-B", "-q", "-f", pom, *goal], capture_output=True, text=True)
    if done.returncode:
        raise Missing(f"Maven could not fetch Apache Kafka's jars:\n{done.stdout[-2000:]}")
