#include "dataplane/sctp/translator.h"

#include <algorithm>

namespace sluice::sctp {
namespace {

// Offsets in a chunk. DATA, SACK, SHUTDOWN and FORWARD-TSN all begin with a TSN.
constexpr size_t kTsn = 4;
constexpr size_t kDataStream = 8;
constexpr size_t kDataSequence = 10;
constexpr size_t kForwardList = 8;  // Of a stream and a sequence number each.
constexpr size_t kForwardStride = 4;
constexpr size_t kSackGapCount = 12;
constexpr size_t kInitTag = 4;
constexpr size_t kInitWindow = 8;
constexpr size_t kInitOutbound = 12;
constexpr size_t kInitInbound = 14;
constexpr size_t kInitParameters = 20;

constexpr uint8_t kBeginningOfMessage = 2;
constexpr uint8_t kWholeAndUnordered = 7;
// A window that may be too small for the next chunk.
constexpr uint32_t kClosedWindow = 1500;
// RFC 9260 section 3.3.2.
constexpr uint32_t kSmallestInitWindow = 1500;
// In the type of a chunk: a receiver that does not know it reads on (RFC 9260 section 3.2).
constexpr uint8_t kSkipIfUnknown = 0x80;

// Parameters of INIT and INIT-ACK. The unused ones are the addresses (RFC 9260), those of AUTH
// (RFC 4895), the primary address (RFC 5061) and NAT support.
constexpr uint16_t kUnusedParameters[] = {5, 6, 0x8002, 0x8003, 0x8004, 0xc004, 0xc007};
constexpr uint16_t kPadParameter = 0x8005;
constexpr uint16_t kSupportedExtensions = 0x8008;

// The parameters of RE-CONFIG (RFC 6525 section 4), and offsets in them.
enum ParameterType : uint16_t {
  kResetOutgoing = 13,
  kResetIncoming = 14,
  kResponse = 16,
  kAddOutgoing = 17,
  kAddIncoming = 18,
};
constexpr size_t kRequestNumber = 4;
constexpr size_t kRequestBody = 8;
constexpr size_t kResetLastTsn = 12;
constexpr size_t kResetOutgoingList = 16;

size_t MinimumChunkSize(uint8_t type) {
  switch (type) {
    case kData:
    case kSack:
      return 16;
    case kInit:
    case kInitAck:
      return kInitParameters;
    case kShutdown:
    case kForwardTsn:
      return 8;
    default:
      return kElementHeaderSize;
  }
}

// RFC 8831 section 6.1. A peer may probe the path with PAD (RFC 8261 section 4).
bool IsUsedByDataChannels(uint8_t type) {
  return type <= kCookieAck || type == kShutdownComplete || type == kReconfig || type == kPad ||
         type == kForwardTsn;
}

// usrsctp would end a running association for a wrong field, and never get past a parameter of
// length 0.
bool IsValidInit(MutableByteView chunk) {
  for (MutableByteView rest = chunk.subspan(kInitParameters); !rest.empty();) {
    if (TakeElement(rest).empty()) return false;
  }
  return Load32(&chunk[kInitTag]) != 0 && Load32(&chunk[kInitWindow]) >= kSmallestInitWindow &&
         Load16(&chunk[kInitOutbound]) != 0 && Load16(&chunk[kInitInbound]) != 0;
}

// `alone` in its packet, as some chunks must be (RFC 9260 section 6.10).
bool IsWellFormed(MutableByteView chunk, bool alone) {
  if (chunk.empty() || chunk.size() < MinimumChunkSize(chunk[0])) return false;
  const bool is_minimal = chunk.size() == MinimumChunkSize(chunk[0]);
  switch (chunk[0]) {
    case kInit:
    case kInitAck:
      return alone && IsValidInit(chunk);
    case kShutdownComplete:
      return alone && is_minimal;
    case kShutdown:
    case kShutdownAck:
    case kCookieAck:
      return is_minimal;
    default:
      return IsUsedByDataChannels(chunk[0]) || (chunk[0] & kSkipIfUnknown) != 0;
  }
}

// usrsctp reads them though their extensions are off. If it dislikes one, it may end a running
// association, or stop a handshake's timers and tell nobody.
void HideUnusedParameters(MutableByteView rest) {
  for (MutableByteView parameter; !(parameter = TakeElement(rest)).empty();) {
    const uint16_t type = Load16(parameter.data());
    if (std::ranges::count(kUnusedParameters, type) != 0) Store16(parameter.data(), kPadParameter);
    if (type != kSupportedExtensions) continue;
    for (uint8_t& chunk_type : parameter.subspan(kElementHeaderSize)) {
      if (!IsUsedByDataChannels(chunk_type)) chunk_type = kPad;
    }
  }
}

size_t MinimumParameterSize(uint16_t type) {
  if (type == kResetOutgoing) return kResetOutgoingList;
  return type == kAddOutgoing || type == kAddIncoming ? kRequestBody + 4 : kRequestBody;
}

template <typename Visitor>
void ForEachField(MutableByteView list, size_t stride, Visitor visit) {
  for (size_t at = 0; at + stride <= list.size(); at += stride) visit(&list[at]);
}

void StoreSlot(uint8_t* field, const Stream* stream) {
  Store16(field, stream != nullptr ? stream->slot : StreamTable::kDiscardSlot);
}

}  // namespace

std::optional<Counter> Translator::FromWire(MutableByteView chunks) {
  // First, so that a packet with a broken end leaves no trace.
  for (MutableByteView rest = chunks; !rest.empty();) {
    const MutableByteView chunk = TakeElement(rest);
    const bool alone = chunk.data() == chunks.data() && rest.empty();
    if (!IsWellFormed(chunk, alone)) return Counter::kDropSctpMalformed;
  }
  while (!chunks.empty()) {
    if (const auto drop = ChunkFromWire(TakeElement(chunks))) return drop;
  }
  return std::nullopt;
}

std::optional<Counter> Translator::ChunkFromWire(MutableByteView chunk) {
  switch (chunk[0]) {
    case kData:
      ++data_chunks_;
      if (next_tsn_ == Load32(&chunk[kTsn])) ++*next_tsn_;
      progress_ |= shutting_down_;
      // Acknowledged like any other, so that it holds up no other stream.
      if (!InputFromWire(&chunk[kDataStream], Load32(&chunk[kTsn]))) {
        chunk[kFlags] |= kWholeAndUnordered;
      } else if ((chunk[kFlags] & kWholeAndUnordered) == kWholeAndUnordered) {
        Store16(&chunk[kDataSequence], Load16(&chunk[kDataStream]));
        Store16(&chunk[kDataStream], StreamTable::kUnorderedSlot);
      }
      break;
    case kSack:
      progress_ |= Load32(&chunk[kSackWindow]) < kClosedWindow;
      [[fallthrough]];
    case kShutdown:
      NoteAck(Load32(&chunk[kTsn]));
      break;
    case kInit:
    case kInitAck:
      HideUnusedParameters(chunk.subspan(kInitParameters));
      if (!established_) peer_streams_ = Load16(&chunk[kInitInbound]);
      Store16(&chunk[kInitOutbound], StreamTable::kSlots);
      Store16(&chunk[kInitInbound], StreamTable::kSlots);
      break;
    case kForwardTsn:
      ForEachField(chunk.subspan(kForwardList), kForwardStride,
                   [&](uint8_t* field) { InputFromWire(field, Load32(&chunk[kTsn])); });
      break;
    case kReconfig:
      had_reconfig_ = true;
      awaits_reconfig_ = false;
      for (MutableByteView rest = chunk.subspan(kElementHeaderSize); !rest.empty();) {
        if (const auto drop = RequestFromWire(TakeElement(rest))) return drop;
      }
      break;
    default:
      if (IsUsedByDataChannels(chunk[0])) break;
      runtime_.Count(Counter::kDropSctpMalformed);
      chunk[0] = kPad;
  }
  return std::nullopt;
}

bool Translator::InputFromWire(uint8_t* field, uint32_t tsn) {
  const uint16_t id = Load16(field);
  Stream* stream = streams_.Find(id);
  // A duplicate may outlive its stream, and must not bring it back.
  if (!received_ || IsAfter(tsn, *received_)) {
    if (stream == nullptr && id != kAllStreams) stream = streams_.AddUnsignalled(id);
    if (stream != nullptr && (!stream->newest_tsn || IsAfter(tsn, *stream->newest_tsn))) {
      stream->newest_tsn = tsn;
    }
  }
  StoreSlot(field, stream);
  return stream != nullptr;
}

std::optional<Counter> Translator::RequestFromWire(MutableByteView parameter) {
  if (parameter.empty()) return Counter::kDropSctpMalformed;
  const uint16_t type = Load16(parameter.data());
  if (parameter.size() < MinimumParameterSize(type)) return Counter::kDropSctpMalformed;
  if (type == kResponse) return std::nullopt;

  const uint32_t number = Load32(&parameter[kRequestNumber]);
  if (!first_request_) first_request_ = number;
  if (type == kResetOutgoing && IsAheadOfItsData(parameter)) {
    Withhold(parameter);
    return std::nullopt;
  }
  const bool is_new = !newest_request_ || IsAfter(number, *newest_request_);
  if (unread_requests_ == kMaxUnreadRequests) return Counter::kDropSctpResetBacklog;
  ++unread_requests_;
  if (is_new) newest_request_ = number;

  if (type == kResetOutgoing) {
    ResetFromWire(parameter.subspan(kResetOutgoingList), Load32(&parameter[kResetLastTsn]), is_new);
  } else if (type == kResetIncoming) {
    ForEachField(parameter.subspan(kRequestBody), sizeof(uint16_t),
                 [this](uint8_t* field) { StoreSlot(field, streams_.Find(Load16(field))); });
  } else if (type == kAddOutgoing || type == kAddIncoming) {
    // Every id is there already, so usrsctp is asked to add none, and agrees.
    Store16(parameter.data(), kAddOutgoing);
    Store16(&parameter[kRequestBody], 0);
  }
  return std::nullopt;
}

bool Translator::IsAheadOfItsData(ByteView request) const {
  // The first request bears the peer's initial TSN as its number (RFC 6525 section 4.1).
  return IsAfter(Load32(&request[kResetLastTsn]), received_.value_or(*first_request_ - 1));
}

void Translator::Withhold(MutableByteView request) {
  withheld_ = {kReconfig, 0, 0, 0};
  Append(withheld_, request);
  Store16(&withheld_[2], withheld_.size());
  withheld_.resize(RoundUpTo4(withheld_.size()));
  // As a response to nothing it is passed over, and the rest of the packet is not.
  Store16(request.data(), kResponse);
}

bool Translator::has_due_request() const {
  return !withheld_.empty() && !IsAheadOfItsData(ByteView(withheld_).subspan(kElementHeaderSize));
}

void Translator::ResetFromWire(MutableByteView ids, uint32_t last_tsn, bool is_new) {
  if (ids.empty() && is_new) streams_.ForEach([=](Stream& stream) { stream.reset_tsn = last_tsn; });
  ForEachField(ids, sizeof(uint16_t), [&](uint8_t* field) {
    const uint16_t id = Load16(field);
    Stream* stream = streams_.Find(id);
    if (stream == nullptr && is_new && id != kAllStreams && unknown_resets_ < kMaxUnknownResets) {
      ++unknown_resets_;
      stream = streams_.AddUnsignalled(id);
    }
    if (stream != nullptr && is_new) stream->reset_tsn = last_tsn;
    StoreSlot(field, stream);
  });
}

void Translator::NoteAck(uint32_t tsn) {
  if (!IsAfter(tsn, acked_)) return;
  acked_ = tsn;
  progress_ = true;
}

void Translator::ToWire(MutableByteView chunks) {
  for (MutableByteView chunk; !(chunk = TakeElement(chunks)).empty();) ChunkToWire(chunk);
}

void Translator::ChunkToWire(MutableByteView chunk) {
  switch (chunk[0]) {
    case kData: {
      SlotsToWire(chunk.subspan(kDataStream, sizeof(uint16_t)), sizeof(uint16_t));
      const uint32_t tsn = Load32(&chunk[kTsn]);
      if (!newest_sent_) {
        acked_ = tsn - 1;
      } else if (!IsAfter(tsn, *newest_sent_)) {
        return runtime_.Count(Counter::kSctpRetransmissions);
      }
      newest_sent_ = tsn;
      if ((chunk[kFlags] & kBeginningOfMessage) != 0) EndMessage();
      mid_message_ = true;
      if ((chunk[kFlags] & kEndOfMessage) != 0) EndMessage();
      break;
    }
    case kSack:
      received_ = Load32(&chunk[kTsn]);
      next_tsn_ = *received_ + 1;
      if (Load16(&chunk[kSackGapCount]) != 0) next_tsn_.reset();
      break;
    case kShutdownAck:
      has_sent_shutdown_ack_ = true;
      [[fallthrough]];
    case kShutdown:
      shutting_down_ = true;
      break;
    case kInit:
    case kInitAck:
      if (chunk[0] == kInit) own_tag_ = Load32(&chunk[kInitTag]);
      has_offered_another_tag_ |= Load32(&chunk[kInitTag]) != own_tag_;
      Store16(&chunk[kInitOutbound], peer_streams_);
      Store16(&chunk[kInitInbound], kAllStreams);
      break;
    case kForwardTsn:
      SlotsToWire(chunk.subspan(kForwardList), kForwardStride);
      // The rest of a message that is given up has TSNs too, but is never sent.
      if (newest_sent_ && IsAfter(Load32(&chunk[kTsn]), *newest_sent_)) {
        newest_sent_ = Load32(&chunk[kTsn]);
        EndMessage();
      }
      break;
    case kReconfig:
      chunk = chunk.subspan(kElementHeaderSize);
      for (MutableByteView parameter; !(parameter = TakeElement(chunk)).empty();) {
        if (Load16(parameter.data()) != kResetOutgoing) continue;
        awaits_reconfig_ = true;
        SlotsToWire(parameter.subspan(kResetOutgoingList), sizeof(uint16_t));
      }
      break;
    default:
      break;
  }
}

void Translator::SlotsToWire(MutableByteView list, size_t stride) const {
  ForEachField(list, stride, [this](uint8_t* field) {
    const Stream* stream = streams_.AtSlot(Load16(field));
    Store16(field, stream != nullptr ? stream->id : kAllStreams);
  });
}

}  // namespace sluice::sctp
