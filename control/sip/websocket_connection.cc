#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/websocket/stream.hpp>

#include "control/sip/connection.h"
#include "control/sip/message.h"

namespace sluice::sip {
namespace {

namespace http = boost::beast::http;
namespace websocket = boost::beast::websocket;

constexpr Duration kHandshakeTimeout = 10s;
// Beast pings after half of this.
constexpr Duration kIdleTimeout = 120s;

class WebSocketConnection final : public Connection {
 public:
  WebSocketConnection(Owner& owner, Scheduler& scheduler, const Flow& flow, Socket socket)
      : Connection(owner, scheduler, flow), stream_(std::move(socket)) {}

  void Start() override {
    StartDeadline(kHandshakeTimeout, "the WebSocket handshake timed out");
    http::async_read(socket(), buffer_, upgrade_, WhileOpen([this](const Error& error, size_t) {
                       if (!error) return OnUpgradeRequest();
                       Close(error == http::error::end_of_stream ? "" : error.message());
                     }));
  }

 private:
  Socket& socket() override { return stream_.next_layer(); }

  bool OffersSip() const {
    const auto [first, last] = upgrade_.equal_range(http::field::sec_websocket_protocol);
    return std::any_of(first, last, [](const auto& field) {
      return http::token_list(field.value()).exists("sip");
    });
  }

  void OnUpgradeRequest() {
    const bool sip = OffersSip();
    stream_.set_option(websocket::stream_base::decorator([sip](websocket::response_type& response) {
      response.set(http::field::server, "sluice-alg");
      if (response.result() != http::status::switching_protocols) return;
      if (sip) return response.set(http::field::sec_websocket_protocol, "sip");
      response = {http::status::bad_request, 11, "The WebSocket subprotocol must be sip.\n"};
      response.prepare_payload();
    }));
    stream_.set_option(websocket::stream_base::timeout{kHandshakeTimeout, kIdleTimeout, true});
    // Up to here an oversized message gets a 513, and beyond it the connection closes.
    stream_.read_message_max(2 * kMaxMessageSize);
    stream_.auto_fragment(false);
    stream_.async_accept(upgrade_, WhileOpen([this, sip](const Error& error) {
                           if (error) return Close(error.message());
                           if (!sip) return Close("the WebSocket subprotocol is not sip");
                           upgrade_ = {};
                           OnOpen();
                           Read();
                         }));
  }

  void Read() {
    buffer_.clear();
    stream_.async_read(buffer_, WhileOpen([this](const Error& error, size_t size) {
                         const bool ordinary =
                             error == websocket::error::closed || error == boost::asio::error::eof;
                         if (error) return Close(ordinary ? "" : error.message());
                         OnMessage({static_cast<const char*>(buffer_.data().data()), size});
                         Read();
                       }));
  }

  void OnMessage(absl::string_view message) {
    if (message == "\r\n\r\n") return Send("\r\n", nullptr);  // RFC 7118 section 6
    owner_.OnMessage(message, flow_);
  }

  void Write(const std::string& message) override {
    // A browser drops the connection over a text message that is not UTF-8.
    stream_.text(websocket::detail::check_utf8(message.data(), message.size()));
    stream_.async_write(boost::asio::buffer(message),
                        WhileOpen([this](const Error& error, size_t) { OnWritten(error); }));
  }

  websocket::stream<Socket, /*deflateSupported=*/false> stream_;
  boost::beast::flat_buffer buffer_;
  http::request<http::empty_body> upgrade_;
};

}  // namespace

std::shared_ptr<Connection> MakeWebSocketConnection(Connection::Owner& owner, Scheduler& scheduler,
                                                    const Flow& flow, Connection::Socket socket) {
  return std::make_shared<WebSocketConnection>(owner, scheduler, flow, std::move(socket));
}

}  // namespace sluice::sip
