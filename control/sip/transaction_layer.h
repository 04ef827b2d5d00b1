#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "control/sip/transaction.h"

namespace sluice::sip {

// Matches messages to transactions (RFC 3261 sections 17.1.3 and 17.2.3). It answers malformed
// requests and CANCEL itself. Its users hold ids, which are harmless once a transaction has ended.
class TransactionLayer {
 public:
  struct User {
    // Every new request must get a final response. An ACK for a 2xx comes with an empty id.
    std::function<void(const std::string& id, Message, const Flow&)> on_request;
    // A message that was dropped or refused here.
    std::function<void(const Flow&, const std::string& reason)> on_discard;
    // The registered client that sent a request with this From, if any.
    std::function<ClientId(const Flow&, absl::string_view from)> identify;
    // May refuse a new request before it costs any state.
    std::function<std::optional<Refusal>(const Message&, const Flow&)> screen;
    std::function<bool(const Message&, Side)> has_precedence;
    // Whether a request shows that it belongs to a dialog. Anyone can write a To tag.
    std::function<bool(const Message&)> proves_dialog;
  };

  TransactionLayer(Scheduler& scheduler, Transport& transport, size_t max_transactions, User user);

  void Receive(absl::string_view text, Flow flow);

  void Respond(const std::string& server_id, const Message& response);
  void OnCancel(const std::string& server_id, std::function<void()> handler);

  // Adds our Via, and returns the transaction's id. An ACK is sent once, and has none.
  std::string Send(Message request, const Flow& flow, ClientHandlers handlers);
  void Cancel(const std::string& client_id);

  size_t size() const { return servers_.size() + clients_.size(); }

 private:
  void ReceiveRequest(Message request, const Flow& flow, const Flow& reply_flow);
  bool HasRoomFor(const Message& request, Side from, bool cancels) const;
  ServerTransaction* FindServer(const std::string& id);
  ClientTransaction* FindClient(const std::string& id);
  std::string StartClient(Message request, const Flow& flow, ClientHandlers handlers);
  void Discard(const Message& message, const Flow& reply_flow, const Refusal& refusal);

  Scheduler& scheduler_;
  Transport& transport_;
  size_t max_transactions_;
  User user_;
  absl::flat_hash_map<std::string, std::unique_ptr<ServerTransaction>> servers_;
  absl::flat_hash_map<std::string, std::unique_ptr<ClientTransaction>> clients_;
};

}  // namespace sluice::sip
