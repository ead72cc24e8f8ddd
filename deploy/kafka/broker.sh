#!/usr/bin/env bash
# Runs one Apache Kafka broker on loopback, for tests. Needs Java 17 and Maven.
set -euo pipefail

usage() {
	cat >&2 <<'USAGE'
usage: broker.sh start [FILE]  start an empty broker and print its address;
                               FILE holds further server properties
       broker.sh restart       stop it, and start it with the same data and address
       broker.sh stop          stop it and delete its data
       broker.sh classpath     download Kafka if need be, and print its class path

KAFKA_DIR        where data and server.log are kept (default: .cache/kafka in the checkout)
KAFKA_PORT       the port for clients (default: a free one)
KAFKA_LISTENERS  further listeners, such as SSL://127.0.0.1:9093
KAFKA_JAVA       options for the JVM (default: a small heap and a quick start)
USAGE
	exit 2
}

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cache=$(cd "$here/../.." && pwd)/.cache
dir=${KAFKA_DIR:-$cache/kafka}
read -ra jvm <<<"${KAFKA_JAVA:--Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1}"

fail() {
	echo "broker.sh: $*" >&2
	exit 1
}

classpath() {
	local file=$cache/kafka.classpath
	if [[ ! $file -nt $here/pom.xml || ! -e $(cut -d: -f1 "$file") ]]; then
		mkdir -p "$cache"
		mvn -B -q -f "$here/pom.xml" dependency:build-classpath -Dmdep.outputFile="$file.$$" >&2
		mv "$file.$$" "$file"
	fi
	cat "$file"
}

# The process id may be stale, so the command line has to match as well.
running() {
	[[ -f $dir/pid ]] && [[ $(ps -ww -o args= -p "$(<"$dir/pid")") == *"$dir/server.properties" ]]
}

configure() {
	local port controller
	read -r port controller < <(java "${jvm[@]}" "$here/FreePorts.java")
	port=${KAFKA_PORT:-$port}
	echo "$port" >"$dir/port"
	cat - "$@" >"$dir/server.properties" <<PROPERTIES
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$controller
controller.listener.names=CONTROLLER
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller${KAFKA_LISTENERS:+,$KAFKA_LISTENERS}
advertised.listeners=PLAINTEXT://127.0.0.1:$port${KAFKA_LISTENERS:+,$KAFKA_LISTENERS}
log.dirs=$dir/data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
log.cleaner.dedupe.buffer.size=16777216
log.cleaner.backoff.ms=500
PROPERTIES
}

launch() {
	CLASSPATH=$(classpath) nohup java "${jvm[@]}" -Dorg.slf4j.simpleLogger.showDateTime=true \
		kafka.Kafka "$dir/server.properties" </dev/null >"$dir/server.log" 2>&1 &
	local pid=$!
	echo "$pid" >"$dir/pid"
	for ((i = 0; i < 1800; i++)); do
		if grep -qs "Kafka Server started" "$dir/server.log"; then
			echo "127.0.0.1:$(<"$dir/port")"
			return
		fi
		kill -0 "$pid" 2>/dev/null || break
		sleep 0.1
	done
	tail -n 30 "$dir/server.log" >&2
	halt KILL
	fail "the broker did not start; see $dir/server.log"
}

halt() {
	running || return 0
	kill "-$1" "$(<"$dir/pid")"
	while running; do sleep 0.1; done
}

start() {
	running && fail "a broker is running already in $dir; stop it, or set KAFKA_DIR"
	rm -rf "$dir/data" "$dir/server.log"
	configure "$@"
	CLASSPATH=$(classpath)
	CLASSPATH=$CLASSPATH java "${jvm[@]}" kafka.tools.StorageTool format \
		--cluster-id signcorr-test-clusterA --config "$dir/server.properties" >"$dir/format.log" 2>&1 ||
		fail "formatting failed: $(tail -n 20 "$dir/format.log")"
	launch
}

mkdir -p "$dir"
dir=$(cd "$dir" && pwd)
case ${1:-} in
start) start "${@:2}" ;;
restart)
	[[ -d $dir/data ]] || fail "no broker was started in $dir"
	halt TERM
	mv "$dir/server.log" "$dir/previous.log"
	launch
	;;
stop)
	halt KILL
	rm -rf "$dir/data" "$dir/pid"
	;;
classpath) classpath ;;
*) usage ;;
esac
