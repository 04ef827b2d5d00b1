#include "tests/support/call/message_end.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/str_cat.h"
#include "dataplane/apps/msrp/chunk.h"

namespace sluice::testing {
namespace {

constexpr std::string_view kOwnTransaction = "send.";

std::string NameOfMessage(size_t index) {
  return std::string(kOwnTransaction) + std::to_string(index);
}

}  // namespace

MessageEnd::MessageEnd(Runtime& runtime, net::Interface& interface, tcp::Shared& shared,
                       const CallPlan& plan, Side side, context::StreamId stream,
                       const IpAddress& gateway)
    : plan_(plan),
      side_(side),
      stream_(stream),
      ours_(plan.messages[side].at(stream)),
      theirs_(plan.messages[Opposite(side)].at(stream)),
      socket_(interface, net::Protocol::kTcp, *this),
      endpoint_(runtime, socket_, shared, socket_.local(), {}),
      next_(runtime.scheduler,
            [this] {
              Write(Compose(side_, message_ends_.size()));
              message_ends_.push_back(bytes_written_);
              ScheduleNext();
            }),
      stall_(runtime.scheduler, [this] { endpoint_.ResumeReading(); }) {
  endpoint_.SetListener(this);
  if (plan.party_listens[side]) endpoint_.Listen(gateway);
}

void MessageEnd::Start(const SocketAddress& gateway) {
  if (!plan_.party_listens[side_]) endpoint_.Connect(gateway);
  ScheduleNext();
}

void MessageEnd::StopReadingFor(Duration duration) { stall_.Start(duration); }

size_t MessageEnd::MessagesWithin(size_t bytes) const {
  return std::ranges::upper_bound(message_ends_, bytes) - message_ends_.begin();
}

std::string MessageEnd::Compose(Side from, size_t index) const {
  const size_t size = plan_.messages[from].at(stream_)[index].size;
  if (!is_msrp()) {
    constexpr size_t kHeaderSize = 12;
    std::string message(plan_.Content(from, stream_, index, kHeaderSize + size / 4 * 4));
    message[0] = 0x20;
    Store16(reinterpret_cast<uint8_t*>(&message[2]), size / 4);
    return message;
  }
  const std::string name = NameOfMessage(index);
  return absl::StrCat("MSRP ", name, " SEND\r\nTo-Path: msrp://b:1/b;tcp\r\n",
                      "From-Path: msrp://a:1/a;tcp\r\nMessage-ID: ", name, "\r\nByte-Range: 1-",
                      size, "/", size, "\r\nContent-Type: application/octet-stream\r\n\r\n",
                      std::string(plan_.Content(from, stream_, index, size)), "\r\n-------", name,
                      "$\r\n");
}

void MessageEnd::ScheduleNext() {
  if (message_ends_.size() < ours_.size()) next_.Start(ours_[message_ends_.size()].pause);
}

void MessageEnd::Write(std::string_view bytes) {
  if (!ended_) endpoint_.Write(AsBytes(bytes));
  bytes_written_ += bytes.size();
}

void MessageEnd::OnEnd() {
  ended_ = true;
  endpoint_.Shutdown();
}

size_t MessageEnd::OnData(ByteView data) {
  if (stall_.running()) return 0;
  bytes_read_ += data.size();
  input_ += AsText(data);
  while (fault_.empty() && !input_.empty()) {
    const size_t size = is_msrp() ? ReadMsrp() : ReadBfcp();
    if (size == 0) break;
    input_.erase(0, size);
  }
  return data.size();
}

size_t MessageEnd::ReadBfcp() {
  const std::string expected = has_all_messages() ? "" : Compose(Opposite(side_), received_);
  if (input_.size() < expected.size()) return 0;
  if (expected.empty() || !input_.starts_with(expected)) Fail("other bytes came");
  ++received_;
  return expected.size();
}

size_t MessageEnd::ReadMsrp() {
  const msrp::Chunk chunk = msrp::Parse(input_);
  if (chunk.error != nullptr) Fail(chunk.error);
  if (chunk.error != nullptr || !chunk.whole()) return 0;
  chunk.kind == msrp::Kind::kResponse ? OnResponse(chunk) : OnSend(chunk);
  return chunk.text.size();
}

void MessageEnd::OnSend(const msrp::Chunk& send) {
  const std::string name(send.Header("Message-ID").value_or("a nameless chunk"));
  if (has_all_messages() || name != NameOfMessage(received_)) return Fail(name + " came");
  const auto range = msrp::ByteRange::Parse(send.Header("Byte-Range").value_or(""));
  if (!range || range->start != body_received_ + 1) return Fail("a piece has the wrong range");
  const std::string_view rest =
      plan_.Content(Opposite(side_), stream_, received_, theirs_[received_].size)
          .substr(body_received_);
  if (!rest.starts_with(send.body)) return Fail("other bytes came");
  body_received_ += send.body.size();
  if (send.flag == msrp::Flag::kLast) {
    if (send.body.size() != rest.size()) return Fail("it ended early");
    body_received_ = 0;
    ++received_;
  }
  Write(msrp::MakeResponse(send, "200 OK"));
}

void MessageEnd::OnResponse(const msrp::Chunk& response) {
  const std::string_view id = response.transaction_id;
  if (!id.starts_with(kOwnTransaction)) {
    stray_ = true;
    return;
  }
  size_t index = 0;
  std::from_chars(id.begin() + kOwnTransaction.size(), id.end(), index);
  if (response.status != 200 || index < least_unanswered_ || index >= message_ends_.size()) {
    return Fail(absl::StrCat("response ", response.status, " to our message ", index, " came"));
  }
  least_unanswered_ = index + 1;
  ++answered_;
}

void MessageEnd::Fail(const std::string& fault) {
  if (fault_.empty()) fault_ = absl::StrCat("awaiting message ", received_, ", ", fault);
}

}  // namespace sluice::testing
