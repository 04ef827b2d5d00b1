#include "control/sip/stream.h"

#include <boost/asio/post.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>
#include <utility>

namespace sluice::sip {
namespace {

namespace asio = boost::asio;

template <typename Layer>
class LayerStream : public Stream {
 public:
  explicit LayerStream(Layer layer) : layer_(std::move(layer)) {}

  void ReadSome(asio::mutable_buffer buffer, Handler done) override {
    layer_.async_read_some(buffer, std::move(done));
  }
  void Write(absl::string_view bytes, Handler done) override {
    asio::async_write(layer_, asio::buffer(bytes.data(), bytes.size()), std::move(done));
  }
  std::string Explain(const Error& error) override {
    return error == asio::error::eof ? "" : error.message();
  }

 protected:
  static auto WithoutSize(Handler done) {
    return [done = std::move(done)](const Error& error = {}) mutable { done(error, 0); };
  }

  Layer layer_;
};

class PlainStream final : public LayerStream<Stream::Socket> {
 public:
  using LayerStream::LayerStream;

  Socket& socket() override { return layer_; }
  void Handshake(Handler done) override {
    asio::post(layer_.get_executor(), WithoutSize(std::move(done)));
  }
  void Shutdown(Handler done) override {
    Error ignored;
    ignored = layer_.shutdown(Socket::shutdown_send, ignored);
    asio::post(layer_.get_executor(), WithoutSize(std::move(done)));
  }
};

class TlsStream final : public LayerStream<asio::ssl::stream<Stream::Socket>> {
 public:
  TlsStream(Socket socket, SSL* session, TlsRole role)
      : LayerStream({std::move(socket), session}), role_(role) {}

  Socket& socket() override { return layer_.next_layer(); }
  void Handshake(Handler done) override {
    using Base = asio::ssl::stream_base;
    layer_.async_handshake(role_ == TlsRole::kClient ? Base::client : Base::server,
                           WithoutSize(std::move(done)));
  }
  void Shutdown(Handler done) override {
    // So as not to wait for the peer's close_notify.
    SSL_set_shutdown(layer_.native_handle(), SSL_RECEIVED_SHUTDOWN);
    layer_.async_shutdown(WithoutSize(std::move(done)));
  }
  std::string Explain(const Error& error) override {
    if (const auto result = SSL_get_verify_result(layer_.native_handle()); result != X509_V_OK) {
      return std::string("the peer's certificate is refused: ") +
             X509_verify_cert_error_string(result);
    }
    // Each message has its length, so a close without close_notify hides nothing.
    return error == asio::ssl::error::stream_truncated ? "" : LayerStream::Explain(error);
  }

 private:
  TlsRole role_;
};

}  // namespace

std::unique_ptr<Stream> MakePlainStream(Stream::Socket socket) {
  return std::make_unique<PlainStream>(std::move(socket));
}

std::unique_ptr<Stream> MakeTlsStream(Stream::Socket socket, const TlsContext& context,
                                      const Flow& flow, TlsRole role) {
  return std::make_unique<TlsStream>(std::move(socket), context.NewSession(flow), role);
}

}  // namespace sluice::sip
