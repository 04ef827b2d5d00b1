#pragma once

#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace sluice::pktgen {

// Every key and text is our own, and needs no escapes.
class JsonObject {
 public:
  JsonObject& Add(const char* key, const absl::AlphaNum& json) {
    absl::StrAppend(&members_, members_.empty() ? "\"" : ",\"", key, "\":", json);
    return *this;
  }
  JsonObject& AddText(const char* key, std::string_view text) {
    return Add(key, "\"" + std::string(text) + "\"");
  }
  JsonObject& AddList(const char* key, const auto& items) {
    return Add(key, "[" + absl::StrJoin(items, ",") + "]");
  }
  std::string text() const { return "{" + members_ + "}"; }

 private:
  std::string members_;
};

}  // namespace sluice::pktgen
