#pragma once

#include <memory>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/context/spec.h"
#include "dataplane/rtp/session_gate.h"

namespace sluice::context {

class UdpPath;

// One stream's policing, DiffServ and transparent ECN. It sees what is authentic, so that a
// stranger cannot use up the peer's rate.
class Gate final : public rtp::SessionGate {
 public:
  // `overhead`: the bytes that a packet has lost on its way up to the gate, from IP or from its
  // path.
  Gate(Runtime& runtime, size_t overhead) : runtime_(runtime), overhead_(overhead) {}
  Gate(const Gate&) = delete;
  Gate& operator=(const Gate&) = delete;
  ~Gate() override { Close(); }

  // Policing also counts the headers under the datagrams of `path`.
  void set_path(const UdpPath& path) { path_ = &path; }
  void Apply(const StreamSpec& spec);
  // Lets this gate copy the code point of what `source` admits, if it was asked to.
  void Follow(Gate& source);
  // Those that follow this gate go back to code point 0.
  void Close();

  // While it is not, Admit and Mark do nothing and need not be called.
  bool active() const { return active_; }
  bool Admit(const Packet& packet) override { return AdmitOpened(packet, 0); }
  bool AdmitOpened(const Packet& packet, size_t trailer) override {
    return !active_ || Judge(packet, trailer);
  }
  void Mark(Packet& packet) override {
    if (!active_) return;
    ++packets_out_;
    Stamp(packet);
  }
  void MarkOwnReport(Packet& packet) override { Stamp(packet); }

  rtp::EcnMode ecn() const { return ecn_; }
  // Counted while active.
  uint64_t packets_in() const { return packets_in_; }
  uint64_t packets_out() const { return packets_out_; }

 private:
  struct Policing {
    net::TrafficContract contract;
    net::Policer policer;
  };

  bool Judge(const Packet& packet, size_t trailer);
  void Stamp(Packet& packet) const;
  void UpdateActive();

  bool active_ = false;
  bool watched_ = false;
  DiffServSpec diffserv_;
  rtp::EcnMode ecn_ = rtp::EcnMode::kOff;
  Runtime& runtime_;
  const size_t overhead_;
  uint64_t packets_in_ = 0;
  uint64_t packets_out_ = 0;
  std::unique_ptr<Policing> policing_;
  // The latest code point that this gate admitted, and that of the gate that it follows. A relayed
  // packet is marked just after it was admitted, so it gets its own.
  std::shared_ptr<uint8_t> admitted_;
  std::shared_ptr<const uint8_t> followed_;
  const UdpPath* path_ = nullptr;
};

}  // namespace sluice::context
