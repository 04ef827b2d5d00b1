#pragma once

#include <string_view>

#include "control/common/config_file.h"
#include "control/common/findings.h"

namespace sluice {

// Judges the PEM files that a table names, if it does: the dates of a certificate, and whether the
// key fits it and is kept secret.
void CheckIdentity(const ConfigTable& table, std::string_view certificate_key,
                   std::string_view private_key_key, Findings& findings);
void CheckAuthority(const ConfigTable& table, std::string_view key, Findings& findings);

}  // namespace sluice
