#include "dataplane/worker/steering.h"

#include <rte_flow.h>

#include "dataplane/worker/port_masks.h"

namespace sluice::worker {
namespace {

template <typename Transport>
bool AddRule(uint16_t port_id, rte_flow_item_type type, const IpAddress& ip, PortMask ports,
             size_t worker) {
  rte_flow_item_ipv4 ip_value{};
  rte_flow_item_ipv4 ip_mask{};
  ip_value.hdr.dst_addr = rte_cpu_to_be_32(ip.v4());
  ip_mask.hdr.dst_addr = UINT32_MAX;
  Transport value{};
  Transport mask{};
  value.hdr.dst_port = rte_cpu_to_be_16(ports.value);
  mask.hdr.dst_port = rte_cpu_to_be_16(ports.mask);
  const rte_flow_item pattern[] = {
      {.type = RTE_FLOW_ITEM_TYPE_ETH},
      {.type = RTE_FLOW_ITEM_TYPE_IPV4, .spec = &ip_value, .mask = &ip_mask},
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
    const IpAddress& ip = interface.address.ip;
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
