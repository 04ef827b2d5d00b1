// Prints, as JSON, the CPU time of one side of a DTLS handshake: the mean of client and server.
#include <cstdio>
#include <ctime>
#include <string_view>

#include "absl/strings/numbers.h"
#include "bench/handshakes/pair.h"
#include "dataplane/tls/record.h"

namespace sluice::bench {
namespace {

constexpr int kMaxCount = 1000000;
// Fills caches, such as wolfSSL's tables for the points that it sees often.
constexpr int kWarmUps = 10;

// What was negotiated, as the wire shows it (RFC 5246 section 7.4, RFC 8422 section 5.4).
struct Agreement {
  void Read(ByteView datagram) {
    constexpr size_t kMessageHeaderSize = 12;
    constexpr size_t kSessionIdOffset = 34;
    enum : uint8_t { kServerHello = 2, kServerKeyExchange = 12, kCertificateVerify = 15 };
    while (const auto header = tls::RecordHeader::Parse(datagram)) {
      const ByteView message = datagram.first(header->record_size()).last(header->length);
      datagram = datagram.subspan(header->record_size());
      if (header->type != tls::ContentType::kHandshake || header->epoch() != 0) continue;
      const ByteView body = message.subspan(kMessageHeaderSize);
      if (message[0] == kServerHello) {
        suite = Load16(&body[kSessionIdOffset + 1 + body[kSessionIdOffset]]);
      }
      if (message[0] == kServerKeyExchange) curve = Load16(&body[1]);
      if (message[0] == kCertificateVerify) client_signed = true;
    }
  }

  int suite = 0;
  int curve = 0;
  bool client_signed = false;
};

double CpuMicroseconds() {
  timespec time = {};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

bool Measure(HandshakePair& pair, int count) {
  Agreement agreement;
  for (int i = 0; i < kWarmUps; ++i) {
    if (!pair.Connect([&](ByteView datagram) { agreement.Read(datagram); })) return false;
  }
  const double start = CpuMicroseconds();
  for (int i = 0; i < count; ++i) {
    if (!pair.Connect([](ByteView) {})) return false;
  }
  std::printf("{\"cpu_us\":%.1f,\"agreement\":{\"suite\":%d,\"curve\":%d,\"client_signed\":%s}}\n",
              (CpuMicroseconds() - start) / count / 2, agreement.suite, agreement.curve,
              agreement.client_signed ? "true" : "false");
  return true;
}

std::unique_ptr<HandshakePair> NewPair(std::string_view kind) {
  const auto client = crypto::Certificate::Generate();
  const auto server = crypto::Certificate::Generate();
  if (kind == "stock") return NewStockPair(client, server);
  if (kind == "data" || kind == "srtp") return NewSluicePair(client, server, kind == "srtp");
  return nullptr;
}

}  // namespace
}  // namespace sluice::bench

int main(int argc, char** argv) {
  using namespace sluice::bench;
  int count = 0;
  const bool counted = argc == 3 && absl::SimpleAtoi(argv[2], &count);
  const auto pair = counted && count >= 1 && count <= kMaxCount ? NewPair(argv[1]) : nullptr;
  if (!pair) {
    std::fprintf(stderr, "Usage: handshake-cost stock|data|srtp COUNT (1 to %d)\n", kMaxCount);
    return 2;
  }
  if (Measure(*pair, count)) return 0;
  std::fputs("handshake-cost: a handshake failed\n", stderr);
  return 1;
}
