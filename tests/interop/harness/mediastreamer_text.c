// Linphone's RFC 4103 stream as a terminal: it sends its standard input and prints what it gets.
// Usage: PROGRAM OWN_ADDRESS OWN_PORT PEER_ADDRESS PEER_PORT. t140 is type 111, and red is 112.
#include <locale.h>
#include <mediastreamer2/mediastream.h>
#include <mediastreamer2/msrtt4103.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

enum { kT140 = 111, kRed = 112 };

static void Print(void* user, MSFilter* filter, unsigned event, void* argument) {
  if (event != MS_RTT_4103_RECEIVED_CHAR) return;
  printf("%lc", (wint_t)((RealtimeTextReceivedCharacter*)argument)->character);
  fflush(stdout);
}

static void Offer(RtpProfile* profile, int number, PayloadType* format) {
  format = payload_type_clone(format);
  payload_type_set_flag(format, PAYLOAD_TYPE_FLAG_CAN_SEND | PAYLOAD_TYPE_FLAG_CAN_RECV);
  rtp_profile_set_payload(profile, number, format);
}

int main(int count, char** arguments) {
  if (count != 5 || setlocale(LC_ALL, "C.UTF-8") == NULL) return 2;
  bctbx_set_log_level(NULL, BCTBX_LOG_FATAL);
  ortp_init();
  RtpProfile* profile = rtp_profile_new("text");
  Offer(profile, kT140, &payload_type_t140);
  Offer(profile, kRed, &payload_type_t140_red);
  const int own = atoi(arguments[2]);
  const int peer = atoi(arguments[4]);
  TextStream* stream = text_stream_new2(ms_factory_new_with_voip(), arguments[1], own, own + 1);
  text_stream_start(stream, profile, arguments[3], peer, arguments[3], peer + 1, kRed);
  ms_filter_add_notify_callback(stream->rttsink, Print, NULL, TRUE);
  for (wint_t character; (character = getwchar()) != WEOF;) {
    text_stream_putchar32(stream, character);
  }
  text_stream_stop(stream);
  return 0;
}
