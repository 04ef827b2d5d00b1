#include "control/alg/check.h"

#include <set>

#include "control/alg/config.h"
#include "control/common/credential_check.h"
#include "control/common/own_address.h"

namespace sluice::alg {

void Check(const CheckRequest& request, Findings& findings) {
  const ConfigFile file = ConfigFile::Load(request.config_path);
  const absl::StatusOr<Config> config = ReadConfig(file);
  if (!findings.AddConfig(request.config_path, config.status()) || !request.host) return;
  std::set<std::string> addresses;
  for (const sip::Listener& listener : config->listeners)
    addresses.insert(listener.address.ip.ToString());
  for (const std::string& ip : addresses) {
    if (KernelHasAddress(ip)) {
      findings.Ok("address", "this host has " + ip);
    } else {
      findings.Error("address", "this host does not have " + ip,
                     "add it to an interface, or give [[listen]] one that ip address shows");
    }
  }
  const ConfigTable gateway_tls = file.root().Table("gateway").Table("tls");
  CheckIdentity(gateway_tls, "certificate", "key", findings);
  CheckAuthority(gateway_tls, "ca", findings);
  if (config->tls) {
    CheckIdentity(file.root().Table("tls"), "certificate", "private_key", findings);
    CheckAuthority(file.root().Table("tls"), "core_ca", findings);
  }
}

}  // namespace sluice::alg
