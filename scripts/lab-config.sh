# shellcheck shell=bash disable=SC2154
# The daemons' configs for scripts/lab, which sources this and sets its variables.

control_tls_config() {
  printf '%s = "%s"\n' ca "$state/tls.crt" certificate "$state/tls.crt" key "$state/tls.key"
}

control_listener_config() {
  $discovery || return 0
  printf 'listen = "%s"\ncontrollers = ["gateways.lab"]\n' "${ipv4[control]}.$media_host:50051"
  control_tls_config
}

gateway_addresses() {
  if $discovery; then
    echo '"gateways.lab:50051"'
  elif ((gateways == 2)); then
    echo "\"unix:$state/sluiced.sock\", \"unix:$state/sluiced2.sock\""
  else
    echo "\"unix:$socket\""
  fi
}

gateway_config() {
  cat <<END
[control]
socket = "$socket"
$(control_listener_config)

[metrics]
listen = "0.0.0.0:9480"

[dpdk]
hugepages = false

[workers]
count = $workers
idle = "sleep"
END
  local side index=0
  for side in access core; do
    cat <<END

[[port]]
name = "$side"
device = "net_af_packet$index,iface=${side}0,qpairs=$workers,framecnt=4096"

[[realm]]
name = "$side"
port = "$side"
addresses = ["${ipv4[$side]}.$media_host/24"]
secondary_addresses = ["${ipv6[$side]}::$media_host/64"]
port_range = "20000-59999"
hairpin = $([[ $side == core ]] && echo true || echo false)
END
    index=$((index + 1))
  done
}

listener_config() {
  local host
  for host in "${ipv4[$1]}.$sip_host" "[${ipv6[$1]}::$sip_host]"; do
    printf '\n[[listen]]\nside = "%s"\ntransport = "%s"\naddress = "%s"\n' "$1" "$2" "$host:$3"
  done
}

make_certificate() {
  local names="IP:${ipv4[core]}.2,IP:${ipv6[core]}::2" side host output
  for side in access core; do
    for host in 10 11; do names+=",IP:${ipv4[$side]}.$host,IP:${ipv6[$side]}::$host"; done
  done
  if $discovery; then names+=,DNS:gateways.lab; fi
  output=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 30 \
    -subj "/CN=Sluice lab" -addext "subjectAltName=$names" \
    -keyout "$state/tls.key" -out "$state/tls.crt" 2>&1) || die "$output"
}

alg_config() {
  cat <<END
[gateway]
addresses = [$(gateway_addresses)]
access_realm = "access"
core_realm = "core"
$(printf '%s\n' "${alg_gateway[@]}")
$(if $discovery; then echo '[gateway.tls]' && control_tls_config; fi)

[core]
next_hop = "$core_host:$([[ $core_transport == tls ]] && echo 5061 || echo 5060)"
transport = "$core_transport"

[policy]
dtls_role = "$dtls_role"
msrp = "$msrp"
access_media = "$access_media"
core_media = "$core_media"
later_media = $later_media
offer_bundle = $offer_bundle
$(printf '%s\n' "${alg_policy[@]}")

[metrics]
listen = "127.0.0.1:9481"

[registration]
without_path = "add"

[tls]
certificate = "$state/tls.crt"
private_key = "$state/tls.key"
core_ca = "$state/tls.crt"

[limits]
$(printf '%s\n' "${alg_limits[@]}")
END
  if $repository; then
    printf '\n[applications]\nrepository = "%s"\nprovider = "lab"\nidentity = "from"\n' \
      "${ipv4[core]}.2:8081"
  fi
  listener_config access ws 8080
  listener_config access wss 8443
  local side
  for side in access core; do
    listener_config "$side" udp 5060
    listener_config "$side" tcp 5060
    listener_config "$side" tls 5061
  done
}
