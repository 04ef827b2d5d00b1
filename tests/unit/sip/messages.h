#pragma once

#include <string>

#include "absl/strings/str_cat.h"
#include "control/sip/parser.h"

namespace sluice::testing {

// The messages of a call from Alice, a WebSocket client, to Bob in the core.
class SipMessages {
 public:
  using Message = sip::Message;

  Message Request(const std::string& method, const std::string& sdp = "") {
    Message request{.method = method, .uri = "sip:bob@ims.example"};
    request.Add("Via", absl::StrCat("SIP/2.0/WS a.invalid;branch=z9hG4bK", ++sequence_));
    request.Add("From", "<sip:alice@ims.example>;tag=alice");
    request.Add("To", "<sip:bob@ims.example>");
    request.Add("Call-ID", call_id_);
    request.Add("CSeq", absl::StrCat(sequence_, " ", method));
    request.Add("Max-Forwards", "70");
    return WithSdp(request, sdp);
  }

  static Message Response(const Message& request, int status, const std::string& sdp = "",
                          const std::string& tag = "bob") {
    Message response = sip::MakeResponse(request, status);
    if (request.to_tag().empty()) response.Set("To", "<sip:bob@ims.example>;tag=" + tag);
    response.CopyFrom(request, "Record-Route");
    response.Add("Contact", "<sip:bob@198.51.100.7:5070>");
    return WithSdp(response, sdp);
  }

  // `accepted` is the 2xx that the client got.
  Message ClientRequest(const Message& accepted, const std::string& method,
                        const std::string& sdp = "") {
    Message request = Request(method, sdp);
    request.Set("To", *accepted.Find("To"));
    for (const auto route : accepted.Values("Record-Route")) request.PushTop("Route", route);
    return request;
  }

  // `invite` is the one that the core got.
  Message CoreRequest(const Message& invite, const std::string& method,
                      const std::string& sdp = "") {
    Message request = Request(method, sdp);
    request.uri = "sip:alice@a.invalid;transport=ws";
    request.Set("Via", absl::StrCat("SIP/2.0/UDP 198.51.100.2;branch=z9hG4bK", sequence_));
    request.Set("From", "<sip:bob@ims.example>;tag=bob");
    request.Set("To", *invite.Find("From"));
    for (const auto route : invite.Values("Record-Route")) request.Add("Route", route);
    return request;
  }

  // A CANCEL, or the ACK of a failure.
  static Message SameBranch(const Message& invite, const std::string& method) {
    Message request = sip::MakeSibling(invite, method);
    request.CopyFrom(invite, "Via");
    return request;
  }

 protected:
  std::string call_id_ = "call-1";

 private:
  static Message WithSdp(Message message, const std::string& sdp) {
    if (!sdp.empty()) message.Add("Content-Type", "application/sdp");
    message.body = sdp;
    return message;
  }

  int sequence_ = 0;
};

}  // namespace sluice::testing
