#!/usr/bin/env bash
# Runs Apache Kafka in KRaft mode on loopback, for tests. Needs Java 17, Maven and OpenSSL.
#
#   scripts/kafka.sh start [BROKERS]   fetch Kafka if need be, and start a new, empty cluster
#   scripts/kafka.sh start-relayed     start three brokers and a controller whose links pass through relays
#   scripts/kafka.sh kill N            kill -9 broker N, counted from 1
#   scripts/kafka.sh resume N          start broker N again, with its data
#   scripts/kafka.sh stop              stop the cluster and delete its data
#
# BALLAST_KAFKA is the cluster's folder. Tests use this cluster when the variable is set.
# KAFKA_VERSION is the release. Broker N listens in plain text on KAFKA_PORT + 10 (N - 1), with mutual TLS
# on the next port, and with SASL over TLS on the one after.
#
# start-relayed is for tests that cut links, which run the relays themselves: see internal/testutil/kafkatest/relayed.go.
# The controller is node 0, and each broker has three more listeners. Each of those is advertised at its relay's port,
# which is three above its own.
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
# The relayed listeners of a broker are 4 to 6.
port() { echo $((first_port + 10 * ($1 - 1) + $2)); }

# configure N BROKERS prints the server.properties of broker N. The user admin may do anything, and the user limited
# only what ACLs allow. Their passwords are admin-secret and limited-secret. OAUTHBEARER takes unsigned tokens, and
# a login with one ends when it expires.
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
		sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
		listener.name.sasl_ssl.plain.sasl.jaas.config=$login.plain.PlainLoginModule required user_admin="admin-secret" user_limited="limited-secret";
		listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=$login.scram.ScramLoginModule required;
		listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=$login.scram.ScramLoginModule required;
		listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=$login.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="admin";
		listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=3600000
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

# configure_relayed N prints the server.properties of a node of the relayed cluster. Its brokers are given up for lost
# sooner than by default, and it has one coordinator of each kind, so that some broker is neither.
configure_relayed() {
	local n=$1 link listeners advertised
	if ((n == 0)); then
		listeners=CONTROLLER://127.0.0.1:$(port 0 3)
		advertised=CONTROLLER://127.0.0.1:$(port 0 6)
		echo process.roles=controller
	else
		listeners=PLAINTEXT://127.0.0.1:$(port "$n" 0)
		advertised=$listeners
		for link in 4 5 6; do
			listeners+=,LINK$link://127.0.0.1:$(port "$n" $link)
			advertised+=,LINK$link://127.0.0.1:$(port "$n" $((link + 3)))
		done
		echo process.roles=broker
		echo inter.broker.listener.name=PLAINTEXT
	fi
	cat <<-EOF
		node.id=$n
		controller.quorum.voters=0@127.0.0.1:$(port 0 6)
		controller.listener.names=CONTROLLER
		listeners=$listeners
		advertised.listeners=$advertised
		listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,LINK4:PLAINTEXT,LINK5:PLAINTEXT,LINK6:PLAINTEXT
		log.dirs=$dir/$n/data
		broker.heartbeat.interval.ms=500
		broker.session.timeout.ms=4000
		default.replication.factor=3
		min.insync.replicas=2
		offsets.topic.num.partitions=1
		transaction.state.log.num.partitions=1
		group.initial.rebalance.delay.ms=0
		group.min.session.timeout.ms=1000
		leader.imbalance.check.interval.seconds=20
		log.cleaner.dedupe.buffer.size=16777216
		log.index.size.max.bytes=262144
		num.network.threads=1
		num.io.threads=4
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

make_folder() {
	[ -z "$(ls -A "$dir" 2>/dev/null)" ] || die "$dir is not empty; run stop, or choose another folder"
	mkdir -p "$dir"
	echo "$version" >"$dir/version"
	fetch_kafka
}

# create N [OPTION...] formats node N, with the server.properties on standard input, and launches it.
create() {
	local n=$1
	shift
	mkdir "$dir/$n"
	cat >"$dir/$n/server.properties"
	"${jvm[@]}" kafka.tools.StorageTool format -t YmFsbGFzdC10ZXN0cy0wMQ -c "$dir/$n/server.properties" "$@" \
		>"$dir/$n/format.log" 2>&1 || die "cannot format node $n: $(cat "$dir/$n/format.log")"
	launch "$n"
}

await_brokers() {
	local n addresses=""
	for ((n = 1; n <= $1; n++)); do
		await "$n"
		addresses+=",127.0.0.1:$(port "$n" 0)"
	done
	echo "${addresses#,}" >"$dir/brokers"
	echo "Apache Kafka $version is at ${addresses#,}"
}

start() {
	local brokers=$1 n
	make_folder
	make_certificates
	for ((n = 1; n <= brokers; n++)); do
		configure "$n" "$brokers" | create "$n" \
			--add-scram 'SCRAM-SHA-256=[name=admin,password=admin-secret]' \
			--add-scram 'SCRAM-SHA-512=[name=admin,password=admin-secret]'
	done
	await_brokers "$brokers"
}

start_relayed() {
	local n
	make_folder
	for n in 0 1 2 3; do configure_relayed $n | create $n & done
	wait
	await_brokers 3
}

stop() {
	[ -f "$dir/version" ] || return 0
	local node
	for node in "$dir"/[0-9]*; do halt "$(basename "$node")"; done
	rm -r "$dir"
}

case ${1:-} in
start) start "${2:-1}" ;;
start-relayed) start_relayed ;;
kill) halt "${2:?name a broker}" ;;
resume)
	launch "${2:?name a broker}"
	await "$2"
	;;
stop) stop ;;
*) die "use start [BROKERS], start-relayed, kill N, resume N or stop" ;;
esac
