#include "control/sip/transaction_layer.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/sip/parser.h"
#include "control/sip/random.h"

namespace sluice::sip {
namespace {

// Marks the To tag of a response that has no transaction, so that its ACK goes no further. A
// repeated request gets the same tag (RFC 3261 section 8.2.7).
constexpr absl::string_view kStatelessTagPrefix = "sluice-refused-";

// Call-ID and CSeq tell apart the transactions of a peer whose branches are not unique.
std::string ServerId(const Message& request, absl::string_view method, const Flow& flow) {
  const Via via = *Via::Parse(request.Top("Via"));
  return absl::StrCat(static_cast<int>(flow.local.side), " ", method, " ", request.cseq().number,
                      " ", via.sent_by.host, " ", via.sent_by.PortOrDefault(), " ", via.branch(),
                      "\n", request.call_id());
}

std::string ClientTransactionId(const Message& message, const Flow& flow) {
  return absl::StrCat(static_cast<int>(flow.local.side), " ", message.cseq().method, " ",
                      Via::Parse(message.Top("Via"))->branch());
}

}  // namespace

TransactionLayer::TransactionLayer(Scheduler& scheduler, Transport& transport,
                                   size_t max_transactions, User user)
    : scheduler_(scheduler),
      transport_(transport),
      max_transactions_(max_transactions),
      user_(std::move(user)) {}

void TransactionLayer::Receive(absl::string_view text, Flow flow) {
  if (absl::StripAsciiWhitespace(text).empty()) return;  // a keep-alive
  auto [message, fault] = Parse(text);
  if (!fault && message.is_request() && message.method != "REGISTER") {
    flow.client = user_.identify(flow, *message.Find("From"));
  }
  const SocketAddress source = flow.remote;
  Flow reply_flow = flow;
  const std::string top_via(message.Top("Via"));
  if (const std::optional<Via> via = Via::Parse(top_via); via && message.is_request()) {
    if (!flow.reliable() && !FindParameter(via->parameters, "rport")) {
      reply_flow.remote.port = via->sent_by.PortOrDefault();
    }
    // A datagram's response goes where its Via says, wherever the client has registered from.
    if (!flow.reliable()) reply_flow.client = 0;
    // Should the core's connection close, this is where it listens (RFC 3261 section 18.2.2).
    if (flow.reliable() && flow.local.side == Side::kCore) {
      const bool tls = IsSecure(flow.local.protocol);
      reply_flow.remote.port = flow.remote.port =
          via->sent_by.port.value_or(tls ? kDefaultTlsPort : via->sent_by.PortOrDefault());
    }
    if (const std::string stamped = StampVia(top_via, source); stamped != top_via) {
      message.ReplaceTop("Via", stamped);
    }
  }
  if (fault) return Discard(message, reply_flow, *fault);
  if (message.is_request()) return ReceiveRequest(std::move(message), flow, reply_flow);

  ClientTransaction* client = FindClient(ClientTransactionId(message, flow));
  if (client == nullptr) return user_.on_discard(flow, "the response matches no transaction");
  client->OnResponse(std::move(message));
}

void TransactionLayer::ReceiveRequest(Message request, const Flow& flow, const Flow& reply_flow) {
  if (request.method == "ACK") {
    if (absl::StartsWith(request.to_tag(), kStatelessTagPrefix)) return;
    ServerTransaction* invite = FindServer(ServerId(request, "INVITE", flow));
    if (invite != nullptr && invite->OnAck()) return;
    if (const auto refusal = user_.screen(request, flow)) return Discard(request, flow, *refusal);
    return user_.on_request("", std::move(request), flow);
  }
  const std::string id = ServerId(request, request.method, flow);
  if (ServerTransaction* known = FindServer(id)) return known->OnRetransmission();
  const bool cancels =
      request.method == "CANCEL" && FindServer(ServerId(request, "INVITE", flow)) != nullptr;
  if (!cancels) {
    if (const auto refusal = user_.screen(request, flow))
      return Discard(request, reply_flow, *refusal);
  }
  if (!HasRoomFor(request, flow.local.side, cancels)) {
    return Discard(request, reply_flow, {503, "too many transactions"});
  }
  servers_[id] = std::make_unique<ServerTransaction>(
      scheduler_, transport_, reply_flow, request.method == "INVITE",
      [this, id] { servers_.erase(servers_.find(id)); });
  if (request.method != "CANCEL") return user_.on_request(id, std::move(request), flow);

  ServerTransaction* invite = FindServer(ServerId(request, "INVITE", flow));
  Respond(id, MakeResponse(request, invite != nullptr ? 200 : 481));
  if (invite != nullptr) invite->OnCancel();
}

// The last tenth is kept for calls that exist, so that they can end under overload. Half of it is
// open to calls with precedence, and to requests that only claim a dialog, as after our restart.
bool TransactionLayer::HasRoomFor(const Message& request, Side from, bool cancels) const {
  const size_t kept = max_transactions_ / 10;
  if (size() < max_transactions_ - kept) return true;
  const bool in_dialog = !request.to_tag().empty();
  if (cancels || (in_dialog && user_.proves_dialog(request))) return size() < max_transactions_;
  return size() < max_transactions_ - kept / 2 &&
         (in_dialog || user_.has_precedence(request, from));
}

void TransactionLayer::Discard(const Message& message, const Flow& reply_flow,
                               const Refusal& refusal) {
  user_.on_discard(reply_flow, refusal.warning);
  if (!message.is_request() || message.method == "ACK") return;
  // Over a connection, a response finds its way without a Via that we can read.
  if (reply_flow.reliable() ? !message.Find("Via") : !Via::Parse(message.Top("Via"))) return;
  Message response = MakeResponse(message, refusal);
  if (const auto to = message.Find("To"); to && message.to_tag().empty()) {
    const size_t hash =
        std::hash<std::string>()(absl::StrCat(message.Top("Via"), message.call_id()));
    response.Set("To", absl::StrCat(*to, ";tag=", kStatelessTagPrefix, absl::Hex(hash)));
  }
  transport_.Send(reply_flow, response.ToString(), nullptr);
}

void TransactionLayer::Respond(const std::string& server_id, const Message& response) {
  if (ServerTransaction* server = FindServer(server_id)) server->Respond(response);
}

void TransactionLayer::OnCancel(const std::string& server_id, std::function<void()> handler) {
  if (ServerTransaction* server = FindServer(server_id)) server->set_on_cancel(std::move(handler));
}

std::string TransactionLayer::Send(Message request, const Flow& flow, ClientHandlers handlers) {
  request.PushTop(
      "Via", absl::StrCat("SIP/2.0/", absl::AsciiStrToUpper(ToString(flow.local.protocol)), " ",
                          flow.local.address.ToString(), ";branch=z9hG4bK", RandomHex(12)));
  if (request.method != "ACK") return StartClient(std::move(request), flow, std::move(handlers));
  transport_.Send(flow, request.ToString(), [on_failure = std::move(handlers.on_failure)] {
    if (on_failure) on_failure(Failure::kTransport);
  });
  return "";
}

std::string TransactionLayer::StartClient(Message request, const Flow& flow,
                                          ClientHandlers handlers) {
  std::string id = ClientTransactionId(request, flow);
  ClientTransaction::Owner owner{
      .on_end = [this, id] { clients_.erase(id); },
      .on_send_failure =
          [this, id] {
            if (ClientTransaction* client = FindClient(id)) client->OnTransportFailure();
          },
      .send_cancel = [this](Message cancel,
                            const Flow& to) { StartClient(std::move(cancel), to, {}); }};
  clients_[id] = std::make_unique<ClientTransaction>(scheduler_, transport_, std::move(request),
                                                     flow, std::move(handlers), std::move(owner));
  return id;
}

void TransactionLayer::Cancel(const std::string& client_id) {
  if (ClientTransaction* client = FindClient(client_id)) client->Cancel();
}

ServerTransaction* TransactionLayer::FindServer(const std::string& id) {
  const auto found = servers_.find(id);
  return found == servers_.end() ? nullptr : found->second.get();
}

ClientTransaction* TransactionLayer::FindClient(const std::string& id) {
  const auto found = clients_.find(id);
  return found == clients_.end() ? nullptr : found->second.get();
}

}  // namespace sluice::sip
