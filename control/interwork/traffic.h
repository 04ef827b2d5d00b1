#pragma once

#include "control/interwork/writing.h"

namespace sluice::interwork {

// The bytes a second, in whole IP packets, that `writing.to` may send on a stream. Empty if nothing
// bounds them. `client` are the streams of the client's leg, and `version` is that of its own.
std::optional<uint64_t> AllowedRate(const Writing& writing, const v1::Stream& stream,
                                    const WantedStreams& client, IpVersion version);

}  // namespace sluice::interwork
