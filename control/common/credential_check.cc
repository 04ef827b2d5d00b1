#include "control/common/credential_check.h"

#include <sys/stat.h>

#include <cerrno>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "control/common/pem.h"

namespace sluice {
namespace {

constexpr char kCertificateTopic[] = "certificate";
constexpr int kRenewalDays = 14;

pem::Reader OpenPem(const std::string& path, Findings& findings) {
  pem::Reader file(BIO_new_file(path.c_str(), "r"), BIO_free);
  if (!file) {
    findings.Error(kCertificateTopic, path + ": " + std::strerror(errno),
                   "put the file there, and let the daemon's user read it");
  }
  return file;
}

void CheckDates(const std::string& path, const X509* certificate, Findings& findings) {
  int days = 0;
  int seconds = 0;
  ASN1_TIME_diff(&days, &seconds, nullptr, X509_get0_notAfter(certificate));
  if (X509_cmp_current_time(X509_get0_notBefore(certificate)) > 0) {
    findings.Error(kCertificateTopic, path + " is not valid yet", "set this host's clock");
  } else if (days <= 0 && seconds <= 0) {
    findings.Error(kCertificateTopic, path + " has expired", "renew it");
  } else if (days < kRenewalDays) {
    findings.Warn(kCertificateTopic, absl::StrCat(path, " expires in ", days, " days"), "renew it");
  } else {
    findings.Ok(kCertificateTopic, absl::StrCat(path, " is valid for ", days, " more days"));
  }
}

// The file's first certificate or, of a bundle of authorities, the one that lasts longest.
pem::Certificate CheckCertificate(const std::string& path, bool bundle, Findings& findings) {
  const pem::Reader file = OpenPem(path, findings);
  if (!file) return {nullptr, X509_free};
  pem::Certificate chosen = pem::NextCertificate(file);
  if (!chosen) {
    findings.Error(kCertificateTopic, path + " holds no certificate", "give it in PEM form");
    return chosen;
  }
  while (pem::Certificate next = pem::NextCertificate(file)) {
    if (bundle &&
        ASN1_TIME_compare(X509_get0_notAfter(next.get()), X509_get0_notAfter(chosen.get())) > 0) {
      chosen = std::move(next);
    }
  }
  CheckDates(path, chosen.get(), findings);
  return chosen;
}

}  // namespace

void CheckIdentity(const ConfigTable& table, std::string_view certificate_key,
                   std::string_view private_key_key, Findings& findings) {
  const std::string certificate_path = table.String(certificate_key, "", "");
  const std::string path = table.String(private_key_key, "", "");
  if (certificate_path.empty() || path.empty()) return;
  const pem::Certificate certificate = CheckCertificate(certificate_path, false, findings);
  const pem::Reader file = OpenPem(path, findings);
  if (!file) return;
  const pem::Key key = pem::NextKey(file);
  struct stat status{};
  if (!key) {
    findings.Error(kCertificateTopic, path + " holds no usable key",
                   "give it in PEM form, without a password");
  } else if (certificate && X509_check_private_key(certificate.get(), key.get()) != 1) {
    findings.Error(kCertificateTopic, path + " is not the key of " + certificate_path,
                   "name a certificate and a key that belong together");
  } else if (stat(path.c_str(), &status) == 0 && (status.st_mode & S_IROTH) != 0) {
    findings.Warn(kCertificateTopic, "anyone may read the key " + path, "chmod o-r " + path);
  }
}

void CheckAuthority(const ConfigTable& table, std::string_view key, Findings& findings) {
  const std::string path = table.String(key, "", "");
  if (!path.empty()) CheckCertificate(path, true, findings);
}

}  // namespace sluice
