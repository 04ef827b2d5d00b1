#include "control/gateway/known_fields.h"

#include <google/protobuf/message.h>

#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

absl::Status CheckValueKnown(const google::protobuf::Message& message,
                             const google::protobuf::FieldDescriptor& field, int index) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const bool repeated = field.is_repeated();
  const auto name = [&] { return repeated ? context::Indexed(field.name(), index) : field.name(); };
  if (field.message_type() != nullptr) {
    const absl::Status status =
        CheckFieldsKnown(repeated ? reflection.GetRepeatedMessage(message, &field, index)
                                  : reflection.GetMessage(message, &field));
    if (!status.ok()) return context::Within(name(), status);
  } else if (field.enum_type() != nullptr) {
    const int value = repeated ? reflection.GetRepeatedEnumValue(message, &field, index)
                               : reflection.GetEnumValue(message, &field);
    if (field.enum_type()->FindValueByNumber(value) == nullptr) {
      return context::NotBuilt(name(), "this gateway does not know value " + std::to_string(value));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckOwnFieldsKnown(const google::protobuf::Message& message) {
  const auto& unknown = message.GetReflection()->GetUnknownFields(message);
  if (unknown.empty()) return absl::OkStatus();
  return context::NotBuilt("(field " + std::to_string(unknown.field(0).number()) + ")",
                           "this gateway does not know it");
}

absl::Status CheckFieldsKnown(const google::protobuf::Message& message) {
  SLUICE_RETURN_IF_REFUSED(CheckOwnFieldsKnown(message));
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const auto* field : fields) {
    const int count = field->is_repeated() ? reflection.FieldSize(message, field) : 1;
    for (int i = 0; i < count; ++i) SLUICE_RETURN_IF_REFUSED(CheckValueKnown(message, *field, i));
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
