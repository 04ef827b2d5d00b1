// rtpengine's control protocol: a cookie and a bencoded dictionary in each UDP datagram.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "bench/pktgen/signalling.h"

namespace sluice::pktgen {
namespace {

constexpr timeval kReplyTimeout{.tv_sec = 10};

std::string Text(const std::string& text) { return absl::StrCat(text.size(), ":", text); }
std::string Entry(const std::string& key, const std::string& text) {
  return Text(key) + Text(text);
}
std::string List(const std::string& key, const std::vector<std::string>& texts) {
  std::string list = Text(key) + "l";
  for (const std::string& text : texts) list += Text(text);
  return list + "e";
}

// Without the "/2" that Opus should have, rtpengine works in mono as sluiced does, and more
// cheaply.
std::string Sdp(const End& end) {
  const std::string ip = end.address.ip.ToString();
  const int type = end.codec.payload_type;
  const char* bare = end.key ? " RTP/SAVP " : " RTP/AVP ";
  std::string sdp = absl::StrCat(
      "v=0\r\no=- 1 1 IN IP4 ", ip, "\r\ns=-\r\nc=IN IP4 ", ip, "\r\nt=0 0\r\nm=audio ",
      end.address.port, end.webrtc ? " UDP/TLS/RTP/SAVP " : bare, type, "\r\na=rtpmap:", type, " ",
      end.codec.name, "/", end.codec.clock_rate, "\r\na=rtcp-mux\r\n");
  if (const auto& webrtc = end.webrtc) {
    absl::StrAppend(&sdp, "a=setup:passive\r\na=fingerprint:", webrtc->fingerprint.hash_name(), " ",
                    webrtc->fingerprint.value(), "\r\na=ice-ufrag:", webrtc->ice.ufrag,
                    "\r\na=ice-pwd:", webrtc->ice.password, "\r\na=candidate:1 1 UDP 2130706431 ",
                    ip, " ", end.address.port, " typ host\r\n");
  }
  if (!end.key) return sdp;
  return absl::StrCat(sdp, "a=crypto:1 ", std::string(end.key->suite->name),
                      " inline:", absl::Base64Escape(std::string(AsText(end.key->key_and_salt))),
                      "\r\n");
}

// The word that follows `prefix`, or nothing.
std::string After(const std::string& text, const std::string& prefix) {
  const size_t found = text.find(prefix);
  if (found == std::string::npos) return "";
  const size_t start = found + prefix.size();
  return text.substr(start, text.find_first_of(" |\r", start) - start);
}

// The end that faces `far`, from the SDP in a reply.
absl::StatusOr<End> ReadEnd(const std::string& reply, const End& far) {
  const std::optional<IpAddress> ip = IpAddress::Parse(After(reply, "\nc=IN IP4 "));
  uint32_t port = 0;
  if (!ip || !absl::SimpleAtoi(After(reply, "\nm=audio "), &port) || port > UINT16_MAX) {
    return absl::InternalError("rtpengine's SDP lacks an address");
  }
  End end{.address = {*ip, static_cast<uint16_t>(port)}, .codec = far.codec};
  if (far.webrtc) {
    const std::string hash = After(reply, "\na=fingerprint:");
    const auto fingerprint =
        crypto::Fingerprint::Parse(hash, After(reply, "\na=fingerprint:" + hash + " "));
    if (!fingerprint.ok()) return absl::InternalError("rtpengine's SDP lacks a fingerprint");
    end.webrtc = {{After(reply, "\na=ice-ufrag:"), After(reply, "\na=ice-pwd:")}, *fingerprint};
  }
  if (!far.key) return end;
  std::string key;
  if (!absl::Base64Unescape(After(reply, std::string(far.key->suite->name) + " inline:"), &key) ||
      key.size() != far.key->key_and_salt.size()) {
    return absl::InternalError("rtpengine's SDP lacks a key");
  }
  end.key = {far.key->suite, ToBytes(AsBytes(key))};
  return end;
}

class NgSignalling final : public Signalling {
 public:
  ~NgSignalling() override { close(socket_); }

  bool Connect(const sockaddr_in& to) const {
    return setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &kReplyTimeout, sizeof kReplyTimeout) ==
               0 &&
           connect(socket_, reinterpret_cast<const sockaddr*>(&to), sizeof to) == 0;
  }

  absl::Status Place(std::vector<CallEnds>& calls) override {
    for (CallEnds& call : calls) {
      if (absl::Status status = PlaceOne(call); !status.ok()) return status;
    }
    return absl::OkStatus();
  }

  absl::Status ReleaseAll() override {
    while (calls_ > 0) {
      const auto reply = Command("delete", --calls_, "");
      if (!reply.ok()) return reply.status();
    }
    return absl::OkStatus();
  }

 private:
  absl::Status PlaceOne(CallEnds& call) {
    if (call.msrp_stream_id) return absl::UnimplementedError("rtpengine has no data channels");
    std::string options = List("direction", {"access", "core"}) + Entry("ICE", "remove") +
                          Entry("transport-protocol", "RTP/AVP");
    if (call.access.codec != call.core.codec) {
      options += Text("codec") + "d" + List("mask", {call.access.codec.name}) +
                 List("transcode", {call.core.codec.name}) + "e";
    }
    // A lite agent, as sluiced is.
    if (call.access.webrtc) options += Entry("ICE-lite", "backward");
    const auto offer = Command("offer", calls_, options + Entry("sdp", Sdp(call.access)));
    if (!offer.ok()) return offer.status();
    const auto answer =
        Command("answer", calls_++,
                Entry("to-tag", "core") + Entry("ICE", call.access.webrtc ? "force" : "remove") +
                    Entry("sdp", Sdp(call.core)));
    if (!answer.ok()) return answer.status();
    const auto access = ReadEnd(*answer, call.access);
    if (!access.ok()) return access.status();
    const auto core = ReadEnd(*offer, call.core);
    if (!core.ok()) return core.status();
    call = {*access, *core};
    return absl::OkStatus();
  }

  absl::StatusOr<std::string> Command(const std::string& name, size_t call,
                                      const std::string& entries) const {
    const std::string call_id = absl::StrCat("pktgen-", getpid(), "-", call);
    const std::string cookie = absl::StrCat(call_id, "-", name, " ");
    const std::string request = cookie + "d" + Entry("command", name) + Entry("call-id", call_id) +
                                Entry("from-tag", "access") + entries + "e";
    std::array<char, 8192> buffer{};
    ssize_t size = send(socket_, request.data(), request.size(), 0);
    if (size > 0) size = recv(socket_, buffer.data(), buffer.size(), 0);
    if (size <= 0) return absl::UnavailableError("rtpengine did not reply to " + name);
    std::string reply(buffer.data(), size);
    if (reply.starts_with(cookie) && reply.find(Entry("result", "ok")) != std::string::npos) {
      return reply;
    }
    return absl::UnavailableError("rtpengine refused a command: " + reply);
  }

  int socket_ = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  size_t calls_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Signalling>> Signalling::OverNg(const std::string& address) {
  const std::string ip = address.substr(0, address.find(':'));
  sockaddr_in to{.sin_family = AF_INET};
  uint32_t port = 0;
  if (inet_pton(AF_INET, ip.c_str(), &to.sin_addr) != 1 ||
      !absl::SimpleAtoi(After(address, ":"), &port) || port == 0 || port > UINT16_MAX) {
    return absl::InvalidArgumentError("write rtpengine's address as in ng:127.0.0.1:2223");
  }
  to.sin_port = htons(port);
  auto signalling = std::make_unique<NgSignalling>();
  if (!signalling->Connect(to)) return absl::UnavailableError("there is no route to " + address);
  return signalling;
}

}  // namespace sluice::pktgen
