# shellcheck shell=bash disable=SC2154
# The namespaces, bridges and addresses of scripts/lab, which sources this and sets its variables.

# plug NAMESPACE INTERFACE SIDE PORT: a cable from the interface to a port of that side's bridge.
plug() {
  local namespace=$1 interface=$2 side=$3 port=$4
  ip -n sluice-switch link add name "$port" type veth peer name "$interface" netns "$namespace"
  # With offloads on, a veth passes on frames with unfinished checksums, and oversized ones.
  ip netns exec "$namespace" ethtool -K "$interface" tx off tso off gso off >/dev/null
  ip netns exec sluice-switch ethtool -K "$port" tx off tso off gso off >/dev/null
  ip -n sluice-switch link set dev "$port" master "$side" up
  ip -n "$namespace" link set dev "$interface" up
}

add_namespace() {
  ip netns add "$1"
  ip -n "$1" link set dev lo up
  ip netns exec "$1" sysctl -qw net.ipv4.ip_forward=0
}

# The kernel stays silent where DPDK owns the addresses, and the bridges pass any frame as it is.
add_silent_namespace() {
  add_namespace "$1"
  ip netns exec "$1" sysctl -qew net.ipv6.conf.default.disable_ipv6=1 \
    net.bridge.bridge-nf-call-{iptables,ip6tables,arptables}=0
}

make_network() {
  local side
  add_silent_namespace sluice-switch
  if $discovery; then ip -n sluice-switch link add name control up type bridge; fi
  for side in access core; do
    add_namespace "sluice-$side"
    ip -n sluice-switch link add name "$side" up type bridge mcast_snooping 0
    plug "sluice-$side" eth0 "$side" "$side-peer"
    # Browsers gather candidates only where there is a default route. Its next hop forwards nothing.
    ip -n "sluice-$side" -batch - <<END
address add ${ipv4[$side]}.2/24 dev eth0
address add ${ipv6[$side]}::2/64 dev eth0 nodad
route add default via ${ipv4[$side]}.10
route add default via ${ipv6[$side]}::10
END
  done
}

# plug_control NAMESPACE HOST: into the network between ALGs and gateways, if there is one.
plug_control() {
  $discovery || return 0
  plug "$1" control0 control "control-$2"
  ip -n "$1" address add "${ipv4[control]}.$2/24" dev control0
}

plug_gateway() {
  local side
  add_silent_namespace "sluice-gateway$suffix"
  for side in access core; do
    plug "sluice-gateway$suffix" "${side}0" "$side" "$side-gateway$suffix"
  done
  plug_control "sluice-gateway$suffix" "$media_host"
}

plug_alg() {
  local side
  add_namespace "sluice-alg$suffix"
  for side in access core; do
    plug "sluice-alg$suffix" "${side}0" "$side" "$side-alg$suffix"
    ip -n "sluice-alg$suffix" -batch - <<END
address add ${ipv4[$side]}.$sip_host/24 dev ${side}0
address add ${ipv6[$side]}::$sip_host/64 dev ${side}0 nodad
END
  done
  plug_control "sluice-alg$suffix" "$sip_host"
}
