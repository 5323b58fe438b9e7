# Mirrors records.h, which says what each field means. codec.h has the rules.
@0xe40c0835e2670af2;

$import "/capnp/c++.capnp".namespace("khazana::wire::record");

using import "model.capnp".Epoch;
using import "model.capnp".RegionMetadata;
using import "model.capnp".Kid;
using import "model.capnp".ObjectInfo;
using import "model.capnp".Term;
using import "model.capnp".Setting;
using import "model.capnp".Stamp;
using import "model.capnp".Update;
using import "model.capnp".RegionSize;
using import "model.capnp".Version;

struct Identity {
  id @0 :UInt64;
  name @1 :Data;
  starts @2 :UInt64;
  root @3 :Kid;
  rootHome @4 :UInt64;
  retired @5 :Bool;
}

struct Totals {
  regions @0 :UInt64;
  cacheBytes @1 :UInt64;
  nextBody @2 :UInt64;
  outcomeGeneration @3 :UInt64;
}

struct Region {
  metadata @0 :RegionMetadata;
  epochs @1 :List(Epoch);
  laterTerm @2 :Term;
}

struct Progress {
  version @0 :Version;
  oldestLogged @1 :UInt64;
  objects @2 :UInt64;
  totalBytes @3 :UInt64;
  heldBytes @4 :UInt64;
  zeroBytes @5 :UInt64;
  size @6 :RegionSize;
  partialCatalog @7 :Bool;
  merging @8 :Bool;
  layer @9 :UInt64;
}

struct Local {
  settings @0 :List(Setting);
  pinnedObjects @1 :List(Data);
  path @2 :List(UInt64);
  siblings @3 :List(UInt64);
  evictedAt @4 :Version;
}

struct Name {
  name @0 :Data;
}

struct Object {
  name @0 :Data;
  info @1 :ObjectInfo;
  heldBytes @2 :UInt64;
  onlyExtent @3 :Extent;
  removed @4 :Bool;
}

struct Slice {
  length @0 :UInt64;
  body @1 :UInt64;
  offset @2 :UInt64;
  bytes @3 :Data;
}

struct Extent {
  slice @0 :Slice;
  stamp @1 :Stamp;
  recordEnds @2 :List(UInt32);
  missing @3 :Bool;
}

struct Tentative {
  update @0 :Update;
  payload @1 :List(Slice);
}

struct Conflict {
  author @0 :UInt64;
  object @1 :Data;
  offset @2 :UInt64;
  keptNs @3 :Int64;
  reason @4 :Data;
  payload @5 :List(Slice);
  lineage @6 :UInt64;
  writers @7 :List(Stamp);
}

struct Outcome {
  applied @0 :Bool;
  version @1 :Version;
  answeredBelow @2 :UInt64;
  generation @3 :UInt64;
  inLine @4 :Bool;
  region @5 :Kid;
}

struct Count {
  value @0 :UInt64;
}
