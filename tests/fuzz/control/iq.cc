// Sequences of Iq commands, from their messages to an engine.

#include "tests/fuzz/control/iq_script.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

const Registration kIq({"iq", [](ByteView script) { RunIqScript(script); }, IqScripts});

}  // namespace
}  // namespace sluice::fuzz
