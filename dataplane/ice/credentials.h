#pragma once

#include <string>

#include "dataplane/base/runtime.h"

namespace sluice::ice {

struct Credentials {
  std::string ufrag;
  std::string password;

  // 48 and 144 random bits, where RFC 8445 section 5.3 asks for 24 and 128.
  static Credentials Generate(RandomSource& random) {
    return {RandomText(random, 8), RandomText(random, 24)};
  }

 private:
  static std::string RandomText(RandomSource& random, size_t size) {
    static constexpr std::string_view kIceChars =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    Bytes bytes(size);
    random.Fill(bytes);
    std::string text;
    for (const uint8_t byte : bytes) text += kIceChars[byte % kIceChars.size()];
    return text;
  }
};

}  // namespace sluice::ice
