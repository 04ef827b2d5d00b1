#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <memory>
#include <string>

#include "absl/functional/any_invocable.h"
#include "absl/strings/string_view.h"
#include "control/sip/tls_context.h"

namespace sluice::sip {

// The bytes of a TCP connection, in the clear or under TLS. It hides which, so that Beast is
// compiled once. No handler runs inside the call that was given it.
class Stream {
 public:
  using Socket = boost::asio::ip::tcp::socket;
  using Error = boost::system::error_code;
  using Handler = absl::AnyInvocable<void(Error, size_t)>;

  virtual ~Stream() = default;

  virtual Socket& socket() = 0;
  virtual void Handshake(Handler done) = 0;
  virtual void ReadSome(boost::asio::mutable_buffer buffer, Handler done) = 0;
  // Writes them all. They must live until `done`.
  virtual void Write(absl::string_view bytes, Handler done) = 0;
  // Tells the peer that nothing more will come.
  virtual void Shutdown(Handler done) = 0;
  // For the log. Empty if the peer merely closed.
  virtual std::string Explain(const Error& error) = 0;
};

enum class TlsRole { kClient, kServer };

std::unique_ptr<Stream> MakePlainStream(Stream::Socket socket);
std::unique_ptr<Stream> MakeTlsStream(Stream::Socket socket, const TlsContext& context,
                                      const Flow& flow, TlsRole role);

}  // namespace sluice::sip
