#include "control/ctl/invocation.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/util/json_util.h>
#include <google/protobuf/util/type_resolver.h>
#include <google/protobuf/util/type_resolver_util.h>

#include <memory>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "control/common/printable.h"
#include "control/ctl/failure.h"

namespace sluice::ctl {
namespace {

std::string SerializeWithSortedMaps(const Gateway::Message& message) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream sink(&bytes);
    google::protobuf::io::CodedOutputStream stream(&sink);
    stream.SetSerializationDeterministic(true);
    message.SerializeToCodedStream(&stream);
  }
  return bytes;
}

}  // namespace

std::string Invocation::Text(const std::string& name) const {
  return Has(name) ? arguments.at(name) : "";
}

uint32_t Invocation::Integer(const std::string& name, uint32_t fallback) const {
  uint32_t value = 0;
  return absl::SimpleAtoi(Text(name), &value) ? value : fallback;
}

Seconds Invocation::Duration(const std::string& name, double fallback) const {
  double value = 0;
  return Seconds(absl::SimpleAtod(Text(name), &value) ? value : fallback);
}

bool Invocation::CountReached(uint64_t done, uint64_t fallback) const {
  return done >= (Has("--count") ? Integer("--count") : fallback);
}

absl::Status Invocation::Print(const Gateway::Message& message, const std::string& text,
                               JsonLayout layout) const {
  const absl::StatusOr<std::string> output = json() ? ToJson(message, layout) : text;
  return output.ok() ? Write(*output) : output.status();
}

absl::Status Invocation::Write(const std::string& bytes) const {
  return out << bytes << std::flush ? absl::OkStatus() : OutputFailure();
}

void Invocation::Note(const std::string& line) const {
  err << Printable(line) + '\n' << std::flush;
}

absl::StatusOr<std::string> ToJson(const Gateway::Message& message, JsonLayout layout) {
  namespace util = google::protobuf::util;
  static const std::unique_ptr<util::TypeResolver> resolver(util::NewTypeResolverForDescriptorPool(
      "type.googleapis.com", google::protobuf::DescriptorPool::generated_pool()));
  util::JsonPrintOptions options;
  options.add_whitespace = layout == JsonLayout::kIndented;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string text;
  const auto status =
      util::BinaryToJsonString(resolver.get(), "type.googleapis.com/" + message.GetTypeName(),
                               SerializeWithSortedMaps(message), &text, options);
  if (!status.ok()) {
    return absl::InternalError("a reply that has no JSON form: " + status.ToString());
  }
  if (!text.ends_with('\n')) text += '\n';
  // Protobuf escapes the other characters that move text, but not the directional isolates.
  for (const char digit : {'6', '7', '8', '9'}) {
    const std::string isolate = {'\xe2', '\x81', static_cast<char>(0xa0 + digit - '0')};
    absl::StrReplaceAll({{isolate, std::string("\\u206") + digit}}, &text);
  }
  return text;
}

bool IsOutage(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
}

}  // namespace sluice::ctl
