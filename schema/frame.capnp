# Mirrors frame.h, which says what each field means. codec.h has the rules.
@0xbdedd00faa6a43ae;

$import "/capnp/c++.capnp".namespace("khazana::wire");

using import "peer_messages.capnp".Echo;
using import "model.capnp".Error;
using import "peer_messages.capnp".Padding;
using import "peer_messages.capnp".BandwidthProbe;
using import "peer_messages.capnp".Fragment;
using import "peer_messages.capnp".Gossip;
using import "model.capnp".Kid;
using import "model.capnp".PeerInfo;
using import "peer_messages.capnp".Ping;
using import "peer_messages.capnp".Pong;
using import "peer_messages.capnp".RegionMessage;
using import "client_messages.capnp".Reply;
using import "client_messages.capnp".Request;
using import "peer_messages.capnp".Retire;
using import "peer_messages.capnp".StillNeeded;

struct ClientHello {
  protocol @0 :UInt32;
  client @1 :UInt64;
  version @2 :Data;
  features @3 :List(Data);
}

struct Welcome {
  version @0 :Data;
  features @1 :List(Data);
}

struct ServerHello {
  protocol @0 :UInt32;
  root @1 :Kid;
  rootHome @2 :UInt64;
  server @3 :PeerInfo;
  incarnation @4 :UInt64;
  background @5 :Bool;
  features @6 :List(Data);
}

struct JoinReport {
  incarnation @0 :UInt64;
  name @1 :Data;
  serial @2 :UInt64;
  met @3 :List(UInt64);
  waitsFor @4 :Data;
}

struct Refusal {
  error @0 :Error;
  sender @1 :PeerInfo;
  reports @2 :List(JoinReport);
}

struct Message {
  union {
    clientHello @0 :ClientHello;
    serverHello @1 :ServerHello;
    refusal @2 :Refusal;
    request @3 :Request;
    reply @4 :Reply;
    gossip @5 :Gossip;
    ping @6 :Ping;
    pong @7 :Pong;
    regionMessage @8 :RegionMessage;
    echo @9 :Echo;
    bandwidthProbe @10 :BandwidthProbe;
    padding @11 :Padding;
    retire @12 :Retire;
    stillNeeded @13 :StillNeeded;
    welcome @14 :Welcome;
    fragment @15 :Fragment;
  }
}
