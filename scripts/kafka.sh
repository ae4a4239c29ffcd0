#!/usr/bin/env bash
# Runs Apache Kafka in KRaft mode on loopback, for tests. Needs Java 17, Maven and OpenSSL.
#
#   scripts/kafka.sh start [BROKERS]   fetch Kafka if need be, and start a new, empty cluster
#   scripts/kafka.sh kill N            kill -9 broker N, counted from 1
#   scripts/kafka.sh resume N          start broker N again, with its data
#   scripts/kafka.sh stop              stop the cluster and delete its data
#
# BALLAST_KAFKA is the cluster's folder. Tests use this cluster when the variable is set.
# KAFKA_VERSION is the release. Broker N listens in plain text on KAFKA_PORT + 10 (N - 1), with mutual TLS
# on the next port, and with SASL over TLS on the one after.
set -euo pipefail

version=${KAFKA_VERSION:-4.2.0}
first_port=${KAFKA_PORT:-19092}
dir=${BALLAST_KAFKA:?set it to a folder for the cluster, such as /tmp/ballast-kafka}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ballast

die() {
	echo "kafka.sh: $*" >&2
	exit 1
}

# Downloads Kafka's jars with Maven, unless they are cached, and links them into the cluster's folder.
fetch_kafka() {
	local libs=$cache/kafka-$version work
	if [ ! -d "$libs" ]; then
		mkdir -p "$cache"
		work=$(mktemp -d "$cache/fetch.XXXXXX")
		cat >"$work/pom.xml" <<-EOF
			<project xmlns="http://maven.apache.org/POM/4.0.0">
			  <modelVersion>4.0.0</modelVersion>
			  <groupId>local</groupId><artifactId>kafka</artifactId><version>1</version><packaging>pom</packaging>
			  <dependencies>
			    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>$version</version></dependency>
			    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
			  </dependencies>
			</project>
		EOF
		mvn -B -q -f "$work/pom.xml" dependency:copy-dependencies -DoutputDirectory="$work/libs" >&2
		mv "$work/libs" "$libs"
		rm -r "$work"
	fi
	ln -s "$libs" "$dir/libs"
}

# One authority signs a certificate for the brokers and one for a client.
make_certificates() (
	cd "$dir"
	key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
	openssl req -x509 "${key[@]}" -subj /CN=authority -days 30 -keyout ca.key -out ca.pem
	for name in broker client; do
		openssl req "${key[@]}" -subj "/CN=$name" -keyout "$name.key" |
			openssl x509 -req -CA ca.pem -CAkey ca.key -CAcreateserial -days 30 \
				-extfile <(echo subjectAltName=IP:127.0.0.1) -out "$name.pem"
	done
	cat broker.key broker.pem >keystore.pem
) 2>"$dir/openssl.log"

# port N KIND prints a port of broker N. KIND is 0 for plain text, 1 for mutual TLS, 2 for SASL and 3 for the controller.
port() { echo $((first_port + 10 * ($1 - 1) + $2)); }

# configure N BROKERS prints the server.properties of broker N. The user admin may do anything, and the user limited
# only what ACLs allow. Their passwords are admin-secret and limited-secret.
configure() {
	local n=$1 brokers=$2 voters="" i
	for ((i = 1; i <= brokers; i++)); do voters+=",$i@127.0.0.1:$(port "$i" 3)"; done
	local listeners
	listeners="PLAINTEXT://127.0.0.1:$(port "$n" 0),SSL://127.0.0.1:$(port "$n" 1),SASL_SSL://127.0.0.1:$(port "$n" 2)"
	local replicas=$((brokers < 3 ? brokers : 3)) in_sync=$((brokers < 3 ? 1 : 2))
	local login=org.apache.kafka.common.security
	cat <<-EOF
		process.roles=broker,controller
		node.id=$n
		controller.quorum.voters=${voters#,}
		controller.listener.names=CONTROLLER
		listeners=$listeners,CONTROLLER://127.0.0.1:$(port "$n" 3)
		advertised.listeners=$listeners
		listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
		inter.broker.listener.name=PLAINTEXT
		log.dirs=$dir/$n/data
		ssl.keystore.type=PEM
		ssl.keystore.location=$dir/keystore.pem
		ssl.truststore.type=PEM
		ssl.truststore.location=$dir/ca.pem
		listener.name.ssl.ssl.client.auth=required
		sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
		listener.name.sasl_ssl.plain.sasl.jaas.config=$login.plain.PlainLoginModule required user_admin="admin-secret" user_limited="limited-secret";
		listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=$login.scram.ScramLoginModule required;
		listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=$login.scram.ScramLoginModule required;
		authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
		super.users=User:ANONYMOUS;User:admin;User:CN=client
		default.replication.factor=$replicas
		min.insync.replicas=$in_sync
		offsets.topic.replication.factor=$replicas
		offsets.topic.num.partitions=3
		transaction.state.log.replication.factor=$replicas
		transaction.state.log.min.isr=$in_sync
		transaction.state.log.num.partitions=3
		group.initial.rebalance.delay.ms=0
		group.min.session.timeout.ms=1000
		log.cleaner.backoff.ms=500
		log.cleaner.dedupe.buffer.size=16777216
		log.index.size.max.bytes=262144
		num.network.threads=2
	EOF
}

# Without the optimising compiler a broker leaves more of a small machine to the tests.
jvm=(java -Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -cp "$dir/libs/*"
	-Dorg.slf4j.simpleLogger.showDateTime=true -Dorg.slf4j.simpleLogger.defaultLogLevel=warn
	-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info)

launch() {
	local n=$1
	[ ! -f "$dir/$n/log" ] || cat "$dir/$n/log" >>"$dir/$n/log.old"
	: >"$dir/$n/log"
	nohup "${jvm[@]}" kafka.Kafka "$dir/$n/server.properties" </dev/null >>"$dir/$n/log" 2>&1 &
	echo $! >"$dir/$n/pid"
}

# Succeeds if broker N is running. It checks the command line too, as the process ID may have been reused.
running() {
	[ -f "$dir/$1/pid" ] && [[ $(ps -ww -o args= -p "$(cat "$dir/$1/pid")") == *"$dir/$1/server.properties"* ]]
}

await() {
	local n=$1 deadline=$((SECONDS + 180))
	until grep -q "Kafka Server started" "$dir/$n/log"; do
		sleep 0.2
		if ! running "$n" || ((SECONDS > deadline)); then
			tail -n 30 "$dir/$n/log" >&2
			die "broker $n did not start"
		fi
	done
}

halt() {
	if running "$1"; then kill -9 "$(cat "$dir/$1/pid")"; fi
	while running "$1"; do sleep 0.1; done
}

start() {
	local brokers=$1 n addresses=""
	[ -z "$(ls -A "$dir" 2>/dev/null)" ] || die "$dir is not empty; run stop, or choose another folder"
	mkdir -p "$dir"
	echo "$version" >"$dir/version"
	fetch_kafka
	make_certificates
	for ((n = 1; n <= brokers; n++)); do
		mkdir "$dir/$n"
		configure "$n" "$brokers" >"$dir/$n/server.properties"
		"${jvm[@]}" kafka.tools.StorageTool format -t YmFsbGFzdC10ZXN0cy0wMQ -c "$dir/$n/server.properties" \
			--add-scram 'SCRAM-SHA-256=[name=admin,password=admin-secret]' \
			--add-scram 'SCRAM-SHA-512=[name=admin,password=admin-secret]' >"$dir/$n/format.log" 2>&1 ||
			die "cannot format broker $n: $(cat "$dir/$n/format.log")"
		launch "$n"
		addresses+=",127.0.0.1:$(port "$n" 0)"
	done
	for ((n = 1; n <= brokers; n++)); do await "$n"; done
	echo "${addresses#,}" >"$dir/brokers"
	echo "Apache Kafka $version is at ${addresses#,}"
}

stop() {
	[ -f "$dir/version" ] || return 0
	local n
	for ((n = 1; ; n++)); do
		[ -d "$dir/$n" ] || break
		halt "$n"
	done
	rm -r "$dir"
}

case ${1:-} in
start) start "${2:-1}" ;;
kill) halt "${2:?name a broker}" ;;
resume)
	launch "${2:?name a broker}"
	await "$2"
	;;
stop) stop ;;
*) die "use start [BROKERS], kill N, resume N or stop" ;;
esac
