#include "tests/fuzz/control/iq_edits.h"

#include <google/protobuf/text_format.h>

#include <array>

#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Reflection;

std::string ChannelText(const std::string& dcmap, const std::string& rest = "") {
  return "transport: TRANSPORT_DATA_CHANNEL data_channel { association_stream_id: 1 local_dcmap {" +
         dcmap + "}" + rest + "}";
}

std::string RtpText(const std::string& media, const std::vector<std::string>& codecs,
                    const std::string& rest = "") {
  std::string text = "rtp { media: MEDIA_TYPE_" + media + " " + rest;
  for (const std::string& codec : codecs) {
    text.append(" local_codecs {").append(codec).append("} remote_codecs {").append(codec) += "}";
  }
  return text + "}";
}

// By StreamPart.
std::vector<std::string> PartTexts() {
  const std::string key =
      "{ suite: 'AES_CM_128_HMAC_SHA1_80' key_and_salt: '" + std::string(30, 'k') + "' }";
  return {
      "transport: TRANSPORT_UDP_DTLS_SCTP",
      ChannelText("sctp_stream_id: 4 subprotocol: 'msrp'"),
      ChannelText("sctp_stream_id: 6 subprotocol: 't140'", "remote_cps: 20"),
      ChannelText("sctp_stream_id: 8 subprotocol: 'bfcp'"),
      ChannelText("sctp_stream_id: 0 subprotocol: 'http'",
                  "bootstrap { realm: 'core' repository { ip: '198.51.100.2' port: 80 } "
                  "folder: '/users/a' }"),
      ChannelText("sctp_stream_id: 1000 ordered: false max_retr: 2"),
      "transport: TRANSPORT_TCP_MSRP",
      "transport: TRANSPORT_TCP_TLS_MSRP",
      "transport: TRANSPORT_TCP_BFCP",
      "transport: TRANSPORT_TCP",
      "transport: TRANSPORT_UDP",
      "transport: TRANSPORT_UDP_DTLS",
      "transport: TRANSPORT_RTP",
      "transport: TRANSPORT_SRTP sdes { local " + key + " remote " + key + "}",
      "transport: TRANSPORT_UDP_DTLS_SRTP rtcp { multiplexed: true }",
      RtpText("AUDIO", {"payload_type: 0 name: 'PCMU' clock_rate: 8000",
                        "payload_type: 101 name: 'telephone-event' clock_rate: 8000"}),
      RtpText("AUDIO",
              {"payload_type: 97 name: 'AMR-WB' clock_rate: 16000 parameters: 'octet-align=1'",
               "payload_type: 111 name: 'opus' clock_rate: 48000 channels: 2"},
              "remote_ptime_ms: 40"),
      RtpText("VIDEO", {"payload_type: 96 name: 'VP8' clock_rate: 90000"},
              "mid: 'v' remote_ssrcs: 7 remote_image_limits { width: 640 height: 480 } "
              "header_extensions { id: 3 uri: 'urn:3gpp:video-orientation' }"),
      RtpText("TEXT", {"payload_type: 98 name: 't140' clock_rate: 1000",
                       "payload_type: 100 name: 'red' clock_rate: 1000 parameters: '98/98/98'"}),
      "bundle_id: 1",
      "ice { received_ufrag: 'peer' received_password: '0123456789abcdefghijkl' }",
      "ice { full: true tcp: true consent_freshness: true }",
      ("ice { connectivity_check: ICE_ROLE_CONTROLLING received_candidates { foundation: '1' "
       "priority: 9 address { ip: '192.0.2.2' port: 4000 } } }"),
      "ice { restart: true }",
      "tls { role: TLS_ROLE_CLIENT }",
      "tls { role: TLS_ROLE_SERVER }",
      "tls { release: true }",
      "tcp { setup: TCP_SETUP_ACTIVE }",
      "tcp { setup: TCP_SETUP_PASSIVE forward_incoming: true }",
      "tcp { setup: TCP_SETUP_ON_REQUEST }",
      "tcp { new_connection: true }",
      "msrp { application_aware: true path: 'msrp://a:1/a;tcp' local_path: 'msrp://b:1/b;tcp' }",
      "remote_connection_address { ip: '198.51.100.2' port: 4000 }",
      ("gate { latching: true relatching: true } mode: STREAM_MODE_SEND_ONLY "
       "rtcp { remote_address { port: 4500 } allowed_app_types { name: '3GM7' } }"),
      ("source_filter { address: true port: true remote_port_range { first: 1 last: 30000 } } "
       "policing { required: true peak_data_rate: 9000 sustainable_data_rate: 4000 "
       "maximum_burst_size: 1500 } diffserv { code_point: 46 }"),
      "ecn { enabled: true initiation_method: ECN_METHOD_RTP_PROBING }",
      "inactivity { required: true time_seconds: 1 } notify {}",
  };
}

uint32_t TakeNumber(Input& input) {
  constexpr std::array<uint32_t, 16> kEdges = {255,   256,   1000,  1500,      4000,  5000,
                                               8000,  16000, 20000, 20001,     48000, 65535,
                                               65536, 86400, 90000, UINT32_MAX};
  const uint8_t byte = input.U8();
  return byte < 128 ? byte % 16 : byte < 192 ? kEdges[byte % 16] : input.U32();
}

std::string TakeText(Input& input) {
  constexpr std::array kWords = {
      "",     "access", "core",   "192.0.2.1", "192.0.2.2", "198.51.100.1", "198.51.100.2",
      "::1",  "PCMA",   "G722",   "AMR",       "opus",      "2001:db8::2",  "192.0.2.0/24",
      "H264", "rtx",    "CN",     "red",       "t140",      "mode-set=0,2", "AEAD_AES_128_GCM",
      "msrp", "http",   "apt=96", "sha-1",     "/a/../b",   "a\r\nb",       "\xc3\xa9"};
  const uint8_t byte = input.U8();
  if (byte < 128) return kWords[byte % kWords.size()];
  std::string text;
  for (int i = 0; i < byte % 32; ++i) text += static_cast<char>(input.U8());
  // Long enough to meet each limit.
  for (int i = 0; byte >= 224 && i < 6; ++i) text += std::string(text);
  return text;
}

}  // namespace

const v1::Stream& PartOf(StreamPart part) {
  static const std::vector<v1::Stream> parts = [] {
    std::vector<v1::Stream> streams;
    for (const std::string& text : PartTexts()) {
      Check(google::protobuf::TextFormat::ParseFromString(text, &streams.emplace_back()), text);
    }
    return streams;
  }();
  return parts.at(static_cast<size_t>(part));
}

void EditField(Input& input, google::protobuf::Message& message) {
  const Reflection& reflection = *message.GetReflection();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  const uint8_t choice = input.U8();
  const FieldDescriptor* field = type.field(choice % type.field_count());
  if (choice >= 240) return reflection.ClearField(&message, field);
  const bool list = field->is_repeated();
  const auto put = [&](auto add, auto set, const auto& value) {
    list ? (reflection.*add)(&message, field, value) : (reflection.*set)(&message, field, value);
  };
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE: {
      if (!list) return EditField(input, *reflection.MutableMessage(&message, field));
      const int size = reflection.FieldSize(message, field);
      const int index = input.U8() % (size + 1);
      if (index < size) {
        return EditField(input, *reflection.MutableRepeatedMessage(&message, field, index));
      }
      google::protobuf::Message& added = *reflection.AddMessage(&message, field);
      if (size > 0) added.CopyFrom(reflection.GetRepeatedMessage(message, field, 0));
      return EditField(input, added);
    }
    case FieldDescriptor::CPPTYPE_STRING:
      return put(&Reflection::AddString, &Reflection::SetString, TakeText(input));
    case FieldDescriptor::CPPTYPE_BOOL:
      return put(&Reflection::AddBool, &Reflection::SetBool, input.Bool());
    case FieldDescriptor::CPPTYPE_ENUM:
      // One of the values is unknown.
      return put(&Reflection::AddEnumValue, &Reflection::SetEnumValue,
                 input.U8() % (field->enum_type()->value_count() + 1));
    case FieldDescriptor::CPPTYPE_UINT32:
      return put(&Reflection::AddUInt32, &Reflection::SetUInt32, TakeNumber(input));
    case FieldDescriptor::CPPTYPE_UINT64: {
      const uint64_t number = TakeNumber(input);
      return put(&Reflection::AddUInt64, &Reflection::SetUInt64,
                 number == UINT32_MAX ? UINT64_MAX : number);
    }
    default:
      Check(false, "the commands have no other type of field");
  }
}

}  // namespace sluice::fuzz
