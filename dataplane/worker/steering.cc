#include "dataplane/worker/steering.h"

#include <rte_flow.h>

#include <algorithm>

#include "dataplane/worker/port_masks.h"

namespace sluice::worker {
namespace {

// The items of a pattern that match one local address. They point into this object.
class AddressPattern {
 public:
  explicit AddressPattern(const net::InterfacePlan& interface) : v4_(interface.address.ip.is_v4()) {
    vlan_.tci = rte_cpu_to_be_16(interface.vlan);
    vlan_mask_.tci = rte_cpu_to_be_16(0x0fff);
    ipv4_.hdr.dst_addr = rte_cpu_to_be_32(interface.address.ip.v4());
    ipv4_mask_.hdr.dst_addr = UINT32_MAX;
    std::ranges::copy(interface.address.ip.v6(), ipv6_.hdr.dst_addr);
    std::ranges::fill(ipv6_mask_.hdr.dst_addr, UINT8_MAX);
  }

  rte_flow_item tag() const {
    if (vlan_.tci == 0) return {.type = RTE_FLOW_ITEM_TYPE_VOID};
    return {.type = RTE_FLOW_ITEM_TYPE_VLAN, .spec = &vlan_, .mask = &vlan_mask_};
  }
  rte_flow_item ip() const {
    if (v4_) return {.type = RTE_FLOW_ITEM_TYPE_IPV4, .spec = &ipv4_, .mask = &ipv4_mask_};
    return {.type = RTE_FLOW_ITEM_TYPE_IPV6, .spec = &ipv6_, .mask = &ipv6_mask_};
  }

 private:
  bool v4_;
  rte_flow_item_vlan vlan_{};
  rte_flow_item_vlan vlan_mask_{};
  rte_flow_item_ipv4 ipv4_{};
  rte_flow_item_ipv4 ipv4_mask_{};
  rte_flow_item_ipv6 ipv6_{};
  rte_flow_item_ipv6 ipv6_mask_{};
};

template <typename Transport>
bool AddRule(uint16_t port_id, rte_flow_item_type type, const AddressPattern& address,
             PortMask ports, size_t worker) {
  Transport value{};
  Transport mask{};
  value.hdr.dst_port = rte_cpu_to_be_16(ports.value);
  mask.hdr.dst_port = rte_cpu_to_be_16(ports.mask);
  const rte_flow_item pattern[] = {{.type = RTE_FLOW_ITEM_TYPE_ETH},
                                   address.tag(),
                                   address.ip(),
                                   {.type = type, .spec = &value, .mask = &mask},
                                   {.type = RTE_FLOW_ITEM_TYPE_END}};
  const rte_flow_action_queue queue{static_cast<uint16_t>(worker)};
  const rte_flow_action actions[] = {{RTE_FLOW_ACTION_TYPE_QUEUE, &queue},
                                     {RTE_FLOW_ACTION_TYPE_END, nullptr}};
  rte_flow_attr attributes{};
  attributes.ingress = 1;
  rte_flow_error error{};
  return rte_flow_create(port_id, &attributes, pattern, actions, &error) != nullptr;
}

}  // namespace

bool InstallFlowRules(uint16_t port_id, size_t device, const net::Plan& plan) {
  for (const net::InterfacePlan& interface : plan.interfaces) {
    if (interface.device != device) continue;
    const AddressPattern ip(interface);
    for (size_t worker = 0; worker < plan.workers; ++worker) {
      for (const PortMask ports : MasksFor(interface.ports.SliceOf(worker, plan.workers))) {
        if (AddRule<rte_flow_item_udp>(port_id, RTE_FLOW_ITEM_TYPE_UDP, ip, ports, worker) &&
            AddRule<rte_flow_item_tcp>(port_id, RTE_FLOW_ITEM_TYPE_TCP, ip, ports, worker)) {
          continue;
        }
        rte_flow_error error{};
        rte_flow_flush(port_id, &error);
        return false;
      }
    }
  }
  return true;
}

}  // namespace sluice::worker
