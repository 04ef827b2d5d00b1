#pragma once

#include <memory>

#include "dataplane/tls/stream_session.h"
#include "dataplane/tls/wolfssl_context.h"

// TLS 1.2 and 1.3.
namespace sluice::tls::wolfssl {

absl::StatusOr<Contexts> NewStreamContexts(const crypto::Certificate& certificate);
// Null if the library has no memory.
std::unique_ptr<StreamSession> NewStreamSession(const Contexts& contexts, Role role);

}  // namespace sluice::tls::wolfssl
