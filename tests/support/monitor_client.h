#pragma once

#include <arpa/inet.h>
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <unistd.h>

#include <string>

#include "dataplane/base/address.h"

namespace sluice {

// An address of the loopback network that no other process takes.
inline SocketAddress OwnLoopback() { return {IpAddress::V4(0x7f400000 + getpid()), 9480}; }

class MonitorClient {
 public:
  MonitorClient() {
    const sockaddr_in to{AF_INET, htons(OwnLoopback().port), {htonl(OwnLoopback().ip.v4())}};
    EXPECT_EQ(connect(socket_, reinterpret_cast<const sockaddr*>(&to), sizeof to), 0);
  }
  ~MonitorClient() { close(socket_); }

  std::string Get(const std::string& path) const {
    const std::string request = "GET " + path + " HTTP/1.1\r\n\r\n";
    send(socket_, request.data(), request.size(), MSG_NOSIGNAL);
    return ReadToEnd();
  }

  std::string ReadToEnd() const {
    std::string text;
    char piece[4096];
    for (ssize_t size = 0; (size = read(socket_, piece, sizeof piece)) > 0;)
      text.append(piece, size);
    return text;
  }

 private:
  const int socket_ = socket(AF_INET, SOCK_STREAM, 0);
};

}  // namespace sluice
