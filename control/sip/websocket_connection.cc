#include <boost/beast/core/buffers_prefix.hpp>
#include <boost/beast/core/buffers_to_string.hpp>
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

// Beast pings after half of this.
constexpr Duration kIdleTimeout = 120s;

// A Stream in the shape that Beast wants.
class BeastStream {
 public:
  using executor_type = Stream::Socket::executor_type;

  explicit BeastStream(Stream& stream) : stream_(stream) {}

  executor_type get_executor() { return stream_.socket().get_executor(); }

  template <typename Buffers, typename Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    stream_.ReadSome(boost::beast::buffers_front(buffers), std::forward<Handler>(handler));
  }

  // In one piece, so that a frame's header and payload share a TLS record.
  template <typename Buffers, typename Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    auto bytes = std::make_unique<std::string>(boost::beast::buffers_to_string(buffers));
    const absl::string_view view = *bytes;
    stream_.Write(view,
                  [bytes = std::move(bytes), handler = std::forward<Handler>(handler)](
                      const Stream::Error& error, size_t size) mutable { handler(error, size); });
  }

  template <typename Handler>
  friend void async_teardown(boost::beast::role_type, BeastStream& self, Handler&& handler) {
    self.stream_.Shutdown([handler = std::forward<Handler>(handler)](
                              const Stream::Error&, size_t) mutable { handler(Stream::Error()); });
  }

  friend void beast_close_socket(BeastStream& self) {
    Stream::Error ignored;
    ignored = self.stream_.socket().close(ignored);
  }

 private:
  Stream& stream_;
};

class WebSocketConnection final : public Connection {
 public:
  explicit WebSocketConnection(Parts parts) : Connection(std::move(parts)), websocket_(*stream_) {}

 private:
  void OnStreamReady() override {
    http::async_read(websocket_.next_layer(), buffer_, upgrade_,
                     WhileOpen([this](const Error& error, size_t) {
                       if (!error) return OnUpgradeRequest();
                       Close(error == http::error::end_of_stream ? "" : stream_->Explain(error));
                     }));
  }

  bool OffersSip() const {
    const auto [first, last] = upgrade_.equal_range(http::field::sec_websocket_protocol);
    return std::any_of(first, last, [](const auto& field) {
      return http::token_list(field.value()).exists("sip");
    });
  }

  void OnUpgradeRequest() {
    const bool sip = OffersSip();
    websocket_.set_option(
        websocket::stream_base::decorator([this, sip](websocket::response_type& response) {
          response.set(http::field::server, "sluice-alg");
          if (response.result() != http::status::switching_protocols) return;
          if (refused()) {
            response = {http::status::service_unavailable, 11, std::string(refusal_) + '\n'};
            response.set(http::field::retry_after, kRetryAfter);
          } else if (sip) {
            return response.set(http::field::sec_websocket_protocol, "sip");
          } else {
            response = {http::status::bad_request, 11, "The WebSocket subprotocol must be sip.\n"};
          }
          response.prepare_payload();
        }));
    websocket_.set_option(websocket::stream_base::timeout{kHandshakeTimeout, kIdleTimeout, true});
    // Up to here an oversized message gets a 513, and beyond it the connection closes.
    websocket_.read_message_max(2 * kMaxMessageSize);
    websocket_.auto_fragment(false);
    websocket_.async_accept(upgrade_, WhileOpen([this, sip](const Error& error) {
                              if (refused()) return Close("");
                              if (error) return Close(error.message());
                              if (!sip) return Close("the WebSocket subprotocol is not sip");
                              upgrade_ = {};
                              OnOpen();
                              Read();
                            }));
  }

  void Read() {
    buffer_.clear();
    websocket_.async_read(
        buffer_, WhileOpen([this](const Error& error, size_t size) {
          if (error) return Close(error == websocket::error::closed ? "" : stream_->Explain(error));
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
    websocket_.text(websocket::detail::check_utf8(message.data(), message.size()));
    websocket_.async_write(boost::asio::buffer(message),
                           WhileOpen([this](const Error& error, size_t) { OnWritten(error); }));
  }

  websocket::stream<BeastStream, /*deflateSupported=*/false> websocket_;
  boost::beast::flat_buffer buffer_;
  http::request<http::empty_body> upgrade_;
};

}  // namespace

std::shared_ptr<Connection> MakeWebSocketConnection(Connection::Parts parts) {
  return std::make_shared<WebSocketConnection>(std::move(parts));
}

}  // namespace sluice::sip
