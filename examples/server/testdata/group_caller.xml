<?xml version="1.0" encoding="UTF-8"?>
<!-- A prearranged group call, which its initiator leaves. -->
<scenario name="MCPTT group caller">
  <send><![CDATA[
INVITE sip:originating@as.mcptt.example.org SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:full@ims.mcptt.example.org>;tag=[pid]-[call_number]
To: <sip:originating@as.mcptt.example.org>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:full@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
P-Asserted-Identity: <sip:full@ims.mcptt.example.org>
Supported: timer
Session-Expires: 1800
Content-Type: multipart/mixed;boundary=b1
Content-Length: [len]

--b1
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio 49170 RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
m=application 49172 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5

--b1
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>prearranged</session-type><mcptt-request-uri type="Normal"><mcpttURI>sip:fire@groups.mcptt.example.org</mcpttURI></mcptt-request-uri><mcptt-client-id type="Normal"><mcpttString>urn:uuid:00000000-0000-4000-8000-000000000001</mcpttString></mcptt-client-id></mcptt-Params></mcpttinfo>
--b1--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rtd="true" rrs="true">
    <action><ereg regexp="m=application [1-9][0-9]* udp MCPTT" search_in="msg" check_it="true" assign_to="floor"/></action>
  </recv>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:full@ims.mcptt.example.org>;tag=[pid]-[call_number]
To: <sip:originating@as.mcptt.example.org>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
[routes]
Content-Length: 0

  ]]></send>
  <pause milliseconds="200"/>
  <send><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:full@ims.mcptt.example.org>;tag=[pid]-[call_number]
To: <sip:originating@as.mcptt.example.org>[peer_tag_param]
Call-ID: [call_id]
CSeq: 2 BYE
[routes]
Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <Reference variables="floor"/>
</scenario>
