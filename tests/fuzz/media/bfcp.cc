// The BFCP framer on a stream in any pieces.

#include "dataplane/apps/bfcp/framer.h"
#include "tests/fuzz/input.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

void RunBfcp(ByteView bytes) {
  bfcp::Framer framer;
  Bytes written;
  Bytes framed;
  for (Input input(bytes); !input.empty() && !framer.broken();) {
    const Bytes piece = input.Blob();
    Append(written, piece);
    ByteView rest = piece;
    for (ByteView message; !(message = framer.Read(rest)).empty(); framer.Pop()) {
      Check(bfcp::IsMessage(message), "the framer gives whole messages");
      Append(framed, message);
    }
    Check(rest.empty() || framer.broken(), "the framer takes all of a piece");
  }
  Check(AsText(written).starts_with(AsText(framed)), "the messages are the stream's bytes");
}

std::vector<Bytes> BfcpSeeds() {
  const Bytes hello = {0x20, 11, 0, 0, 0, 0, 0, 1, 0, 1, 0, 7};
  const Bytes request = {0x20, 1, 0, 1, 0, 0, 0, 1, 0, 2, 0, 7, 5, 4, 0, 1};
  const ByteView cut = request;
  return {Seed().Blob(hello).Blob(request).bytes(),
          Seed().Blob(cut.first(3)).Blob(cut.subspan(3)).bytes()};
}

const Registration kBfcp({"bfcp", RunBfcp, BfcpSeeds});

}  // namespace
}  // namespace sluice::fuzz
