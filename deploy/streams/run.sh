#!/usr/bin/env bash
# Builds and runs the Kafka Streams application that signcorr is measured against.
# Needs a JDK of version 17 or later, and Maven.
#
#   run.sh BROKERS APPLICATION_ID INPUT_TOPIC OUTPUT_TOPIC WINDOW STEP STATE_DIR pearson|spearman
#   run.sh                     only build it
#
# STREAMS_JAVA holds options for the JVM. By default the heap is capped, since the JVM
# would otherwise take memory that the application does not need.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
build=$(cd "$here/../.." && pwd)/.cache/streams
read -ra jvm <<<"${STREAMS_JAVA:--Xmx256m}"

if [[ ! -e $build/Correlations.class || -n $(find "$here" -type f -newer "$build/Correlations.class") ]]; then
	mkdir -p "$build"
	mvn -B -q -f "$here/pom.xml" dependency:build-classpath -Dmdep.outputFile="$build/classpath" >&2
	javac -cp "$(<"$build/classpath")" -d "$build" "$here"/*.java
fi
(($# == 0)) || exec java "${jvm[@]}" -Dorg.slf4j.simpleLogger.defaultLogLevel=warn -cp "$build:$(<"$build/classpath")" Correlations "$@"
