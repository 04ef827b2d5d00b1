<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A client offers one MSRP data channel, and hangs up once it is accepted">
  <send retrans="500"><![CDATA[
    INVITE sip:bob@ims.example SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    From: <sip:alice@ims.example>;tag=a[call_number]
    To: <sip:bob@ims.example>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:alice@[local_ip]:[local_port]>
    Max-Forwards: 70
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- [call_number] 1 IN IP4 [local_ip]
    s=-
    t=0 0
    m=application 9 UDP/DTLS/SCTP webrtc-datachannel
    c=IN IP4 0.0.0.0
    a=ice-ufrag:user[call_number]
    a=ice-pwd:abcdefghijklmnopqrstuv
    a=fingerprint:sha-256 00:01:02:03:04:05:06:07:08:09:0A:0B:0C:0D:0E:0F:10:11:12:13:14:15:16:17:18:19:1A:1B:1C:1D:1E:1F
    a=setup:actpass
    a=sctp-port:5000
    a=dcmap:2 subprotocol="msrp"
    a=dcsa:2 msrp-cema
    a=dcsa:2 setup:passive
    a=dcsa:2 accept-types:text/plain
    a=dcsa:2 path:msrps://alice.invalid:9/a[call_number];dc
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="m=application [1-9].*a=dcmap:2 " search_in="body" check_it="true" assign_to="accepted"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="accepted"/>
</scenario>
