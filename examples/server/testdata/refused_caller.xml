<?xml version="1.0" encoding="UTF-8"?>
<!-- A user without the right to make private calls. -->
<scenario name="MCPTT refused caller">
  <send><![CDATA[
INVITE sip:originating@as.mcptt.example.org SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]
Max-Forwards: 70
From: <sip:barred@ims.mcptt.example.org>;tag=[pid]-[call_number]
To: <sip:originating@as.mcptt.example.org>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:barred@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
P-Asserted-Identity: <sip:barred@ims.mcptt.example.org>
Answer-Mode: Auto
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

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>
--b1
Content-Type: application/resource-lists+xml

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:auto@mcptt.example.org"/></list></resource-lists>
--b1--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="403">
    <action><ereg regexp="399 .*107 " search_in="hdr" header="Warning:" check_it="true" assign_to="warning"/></action>
  </recv>
  <send><![CDATA[
ACK sip:originating@as.mcptt.example.org SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]
Max-Forwards: 70
From: <sip:barred@ims.mcptt.example.org>;tag=[pid]-[call_number]
To: <sip:originating@as.mcptt.example.org>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

  ]]></send>
  <Reference variables="warning"/>
</scenario>
