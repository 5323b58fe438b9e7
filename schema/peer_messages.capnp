# Mirrors peer_messages.h, which says what each field means. codec.h has the rules.
@0xf48858c3699f2142;

$import "/capnp/c++.capnp".namespace("khazana::wire::peer");

using import "model.capnp".Change;
using import "model.capnp".Commit;
using import "model.capnp".ConflictInfo;
using import "model.capnp".Epoch;
using import "model.capnp".Error;
using import "model.capnp".RegionMetadata;
using import "model.capnp".Kid;
using import "model.capnp".PeerInfo;
using import "model.capnp".Range;
using import "model.capnp".Term;
using import "model.capnp".RequestId;
using import "model.capnp".Stamp;
using import "model.capnp".TreeNode;
using import "model.capnp".Update;
using import "model.capnp".UpdateId;
using import "model.capnp".NameRange;
using import "model.capnp".RegionSize;
using import "model.capnp".Version;

struct Gossip {
  peers @0 :List(PeerInfo);
}

struct Route {
  path @0 :List(UInt64);
  lease @1 :Int64;
}

struct Ping {
  routes @0 :List(Route);
}

struct Renewal {
  known @0 :Bool;
  age @1 :Int64;
  distance @2 :Int64;
  lag @3 :Int64;
}

struct Pong {
  renewals @0 :List(Renewal);
}

struct Echo {
  back @0 :Bool;
}

struct BandwidthProbe {}

struct Padding {
  bytes @0 :Data;
}

struct Fragment {
  kid @0 :Kid;
  id @1 :UInt64;
  bytes @2 :Data;
}

struct Retire {
  force @0 :Bool;
}

struct StillNeeded {
  reason @0 :Data;
}

struct Want {
  updates @0 :UInt64;
  age @1 :Int64;
  allBodies @2 :Bool;
  atLeisure @3 :Bool;
  netChange @4 :Bool;
  byName @5 :Bool;
  catalogBytes @6 :UInt64;
}

struct Locate {
  news @0 :Bool;
  byName @1 :Bool;
  idle @2 :Bool;
}

struct Located {
  hasCopy @0 :Bool;
  path @1 :List(UInt64);
  distance @2 :Int64;
  hasRoom @3 :Bool;
  children @4 :List(UInt64);
  version @5 :Version;
  term @6 :Term;
  missingBytes @7 :UInt64;
  partialCatalog @8 :Bool;
}

struct TermAnnouncement {
  term @0 :Term;
  wantsReceipt @1 :Bool;
}

struct Receipt {}

struct Join {
  version @0 :Version;
  tentative @1 :List(UpdateId);
  want @2 :Want;
  root @3 :UInt64;
  insist @4 :Bool;
  moving @5 :Bool;
  atLeast @6 :Version;
  term @7 :Term;
  idle @8 :Bool;
}

struct Position {
  path @0 :List(UInt64);
  rooted @1 :Bool;
  children @2 :List(UInt64);
  surplus @3 :List(UInt64);
  closing @4 :Bool;
}

struct Accept {
  position @0 :Position;
  epochs @1 :List(Epoch);
  version @2 :Version;
  tentative @3 :List(UpdateId);
}

enum DeclineReason {
  noCopy @0;
  full @1;
  unfit @2;
}

struct Decline {
  reason @0 :DeclineReason;
  others @1 :List(UInt64);
}

struct Leave {
  asChild @0 :Bool;
  clean @1 :Bool;
}

struct Piece {
  object @0 :Data;
  range @1 :Range;
  bytes @2 :Data;
  stamp @3 :Stamp;
  recordEnds @4 :List(UInt32);
}

struct Catalog {
  objects @0 :List(Change);
  more @1 :Bool;
  end @2 :Data;
  skipped @3 :List(NameRange);
}

struct Summary {
  metadata @0 :RegionMetadata;
  epochs @1 :List(Epoch);
  committed @2 :List(UpdateId);
  since @3 :UInt64;
  catalog @4 :Catalog;
  onlyChanges @5 :Bool;
  salvaged @6 :List(UpdateId);
}

struct CommitBatch {
  version @0 :Version;
  commits @1 :List(Commit);
  summary @2 :Summary;
  pieces @3 :List(Piece);
  behind @4 :Bool;
  waited @5 :Int64;
  age @6 :Int64;
  size @7 :RegionSize;
}

struct Behind {}

struct Applied {
  commit @0 :UInt64;
  pinned @1 :List(UInt64);
}

struct ReadCount {
  object @0 :Data;
  count @1 :UInt64;
}

struct ReadCounts {
  objects @0 :List(ReadCount);
}

struct Offer {
  update @0 :Update;
  payload @1 :Data;
  after @2 :UInt64;
}

struct Taken {
  weight @0 :UInt64;
}

struct FencingToken {
  settingsCommit @0 :UInt64;
  serial @1 :UInt64;
}

struct Submit {
  update @0 :Update;
  payload @1 :Data;
  fencingToken @2 :FencingToken;
  resent @3 :Bool;
  inquiry @4 :Bool;
}

struct Refresh {
  maxAge @0 :Int64;
}

struct Pace {
  background @0 :Bool;
  rank @1 :UInt64;
}

struct RecordCount {
  records @0 :UInt64;
  end @1 :UInt64;
}

struct FetchPages {
  commit @0 :UInt64;
  object @1 :Data;
  range @2 :Range;
  pace @3 :Pace;
  count @4 :RecordCount;
}

struct FetchCatalog {
  commit @0 :UInt64;
  since @1 :UInt64;
  from @2 :Data;
  bytes @3 :UInt64;
  shallow @4 :Bool;
  folder @5 :Data;
}

struct FetchPayload {
  update @0 :UpdateId;
  request @1 :RequestId;
  range @2 :Range;
}

struct Survey {
  downward @0 :Bool;
  commit @1 :UInt64;
}

struct ListConflicts {
  resume @0 :Data;
}

struct ReadConflict {
  id @0 :Data;
  range @1 :Range;
}

struct DropConflict {
  id @0 :Data;
}

struct FetchSpare {
  object @0 :Data;
  range @1 :Range;
  stamp @2 :Stamp;
  rewritten @3 :UInt64;
  orDamaged @4 :Bool;
}

struct FetchHandoverState {
  version @0 :Version;
  from @1 :RequestId;
  spare @2 :FetchSpare;
}

struct RpcRequest {
  struct Body {
    union {
      submit @0 :Submit;
      refresh @1 :Refresh;
      fetchPages @2 :FetchPages;
      fetchCatalog @3 :FetchCatalog;
      fetchPayload @4 :FetchPayload;
      survey @5 :Survey;
      listConflicts @6 :ListConflicts;
      readConflict @7 :ReadConflict;
      dropConflict @8 :DropConflict;
      fetchSpare @9 :FetchSpare;
      fetchHandoverState @10 :FetchHandoverState;
    }
  }

  id @0 :UInt64;
  timeout @1 :Int64;
  body @2 :Body;
}

struct Working {}

struct Reached {
  version @0 :Version;
  age @1 :Int64;
}

struct Pages {
  pieces @0 :List(Piece);
  count @1 :RecordCount;
  damaged @2 :List(Piece);
}

struct Chunk {
  bytes @0 :Data;
  total @1 :UInt64;
}

struct Subtree {
  copies @0 :List(TreeNode);
}

struct Conflicts {
  conflicts @0 :List(ConflictInfo);
  resume @1 :Data;
}

struct Settled {
  request @0 :RequestId;
  applied @1 :Bool;
  version @2 :Version;
  answeredBelow @3 :UInt64;
  inLine @4 :Bool;
}

struct HandoverState {
  requests @0 :List(Settled);
  conflicts @1 :List(UpdateId);
  next @2 :RequestId;
  spare @3 :Pages;
}

struct RpcReply {
  struct Body {
    union {
      error @0 :Error;
      working @1 :Working;
      reached @2 :Reached;
      pages @3 :Pages;
      catalog @4 :Catalog;
      chunk @5 :Chunk;
      subtree @6 :Subtree;
      conflicts @7 :Conflicts;
      handoverState @8 :HandoverState;
    }
  }

  id @0 :UInt64;
  body @1 :Body;
}

struct PolicyMessage {
  settingsCommit @0 :UInt64;
  bytes @1 :Data;
}

struct RegionMessage {
  struct Body {
    union {
      join @0 :Join;
      accept @1 :Accept;
      decline @2 :Decline;
      leave @3 :Leave;
      position @4 :Position;
      want @5 :Want;
      commitBatch @6 :CommitBatch;
      behind @7 :Behind;
      applied @8 :Applied;
      offer @9 :Offer;
      taken @10 :Taken;
      rpcRequest @11 :RpcRequest;
      rpcReply @12 :RpcReply;
      policyMessage @13 :PolicyMessage;
      locate @14 :Locate;
      located @15 :Located;
      readCounts @16 :ReadCounts;
      termAnnouncement @17 :TermAnnouncement;
      receipt @18 :Receipt;
    }
  }

  kid @0 :Kid;
  body @1 :Body;
}
