// SLUICE_COUNTER(identifier, public name, meaning). The names are API: add, but never rename.
// The name of a counter of dropped input starts with "drop_".
#include "dataplane/base/counters/net.inc"
#include "dataplane/base/counters/gate.inc"
#include "dataplane/base/counters/tcp.inc"
#include "dataplane/base/counters/ice.inc"
#include "dataplane/base/counters/tls.inc"
#include "dataplane/base/counters/sctp.inc"
#include "dataplane/base/counters/msrp.inc"
#include "dataplane/base/counters/rtp.inc"
#include "dataplane/base/counters/apps.inc"
