# Mirrors ids.h, result.h and model.h, which says what each field means. codec.h has the rules.
@0x8c671ae485cb036e;

$import "/capnp/c++.capnp".namespace("khazana::wire");

struct Kid {
  high @0 :UInt64;
  low @1 :UInt64;
}

struct Version {
  epoch @0 :UInt32;
  epochId @1 :UInt32;
  number @2 :UInt64;
}

enum ErrorCode {
  ok @0;
  failed @1;
  invalid @2;
  notFound @3;
  unavailable @4;
  unknown @5;
  conflict @6;
  denied @7;
}

struct Error {
  code @0 :ErrorCode;
  message @1 :Data;
  noRoom @2 :Bool;
  reason @3 :UInt64;  # See Reason, in khazana/result.h.
  cause @4 :Data;
}

struct Range {
  begin @0 :UInt64;
  end @1 :UInt64;
}

struct UpdateId {
  origin @0 :UInt64;
  sequence @1 :UInt64;
}

struct RequestId {
  client @0 :UInt64;
  number @1 :UInt64;
}

struct Setting {
  key @0 :Data;
  value @1 :Data;
}

enum RegionKind {
  file @0;
  bundle @1;
  directory @2;
}

enum ObjectType {
  data @0;
  folder @1;
  symlink @2;
  entry @3;
}

struct Place {
  directory @0 :Kid;
  name @1 :Data;
  serial @2 :UInt64;
}

struct RegionRef {
  kid @0 :Kid;
  kind @1 :RegionKind;
  home @2 :UInt64;
  serial @3 :UInt64;
}

struct Metadata {
  type @0 :ObjectType;
  mode @1 :UInt32;
  modifiedNs @2 :Int64;
}

struct ObjectInfo {
  size @0 :UInt64;
  version @1 :Version;
  metadata @2 :Metadata;
  rewritten @3 :UInt64;
  resized @4 :UInt64;
  links @5 :List(RegionRef);
  priority @6 :UInt8;
  lineage @7 :UInt64;
}

enum EditKind {
  write @0;
  replace @1;
  append @2;
  resize @3;
  describe @4;
  remove @5;
  rename @6;
}

struct Edit {
  kind @0 :EditKind;
  object @1 :Data;
  offset @2 :UInt64;
  length @3 :UInt64;
  records @4 :List(UInt32);
  to @5 :Data;
  metadata @6 :Metadata;
  links @7 :List(RegionRef);
  lineage @8 :UInt64;
  newLineage @9 :UInt64;
  below @10 :Bool;
}

struct Condition {
  object @0 :Data;
  version @1 :Version;
}

struct Scope {
  object @0 :Data;
  range @1 :Range;
  below @2 :Bool;
}

struct Guard {
  scope @0 :Scope;
  objects @1 :UInt64;
  tentative @2 :Bool;
}

struct RegionEdit {
  settings @0 :List(Setting);
  from @1 :Place;
  to @2 :Place;
  remove @3 :Bool;
  onlyIfEmpty @4 :Bool;
  metadata @5 :Metadata;
  heir @6 :UInt64;
}

struct Filing {
  commit @0 :UInt64;
  index @1 :UInt64;
  keptNs @2 :Int64;
}

struct Update {
  id @0 :UpdateId;
  author @1 :UInt64;
  request @2 :RequestId;
  answeredBelow @3 :UInt64;
  policy @4 :Data;
  base @5 :Version;
  seen @6 :List(UpdateId);
  writtenNs @7 :Int64;
  edits @8 :List(Edit);
  conditions @9 :List(Condition);
  guards @10 :List(Guard);
  head @11 :RegionEdit;
  lost @12 :Data;
  inLine @13 :Bool;
  salvaged @14 :UpdateId;
  emptied @15 :Bool;
  priority @16 :UInt8;
  filed @17 :Filing;
  retried @18 :Bool;
}

struct Stamp {
  commit @0 :UInt64;
  update @1 :UpdateId;
  author @2 :UInt64;
}

struct Change {
  object @0 :Data;
  info @1 :ObjectInfo;
  ranges @2 :List(Range);
}

struct NameRange {
  begin @0 :Data;
  end @1 :Data;
}

struct RegionSize {
  objects @0 :UInt64;
  bytes @1 :UInt64;
}

struct Epoch {
  counter @0 :UInt32;
  id @1 :UInt32;
  firstCommit @2 :UInt64;
}

struct Term {
  forced @0 :UInt32;
  moved @1 :UInt32;
  home @2 :UInt64;
}

struct RegionMetadata {
  kind @0 :RegionKind;
  home @1 :UInt64;
  place @2 :Place;
  settings @3 :List(Setting);
  settingsCommit @4 :UInt64;
  removed @5 :Bool;
  commit @6 :UInt64;
  emptied @7 :List(UpdateId);
  modeAndTime @8 :Metadata;
  described @9 :UInt64;
  forced @10 :UInt32;
  moved @11 :UInt32;
  transferTarget @12 :UInt64;
  owedBy @13 :List(UInt64);
  namesLost @14 :UInt64;
}

struct Commit {
  version @0 :Version;
  update @1 :UpdateId;
  request @2 :RequestId;
  verbatim @3 :Bool;
  changes @4 :List(Change);
  metadata @5 :RegionMetadata;
  salvaged @6 :UpdateId;
  unlisted @7 :Bool;
}

struct Cursor {
  version @0 :Version;
  offset @1 :UInt64;
  seen @2 :List(UpdateId);
  epochs @3 :List(Epoch);
  rewritten @4 :UInt64;
}

struct PeerInfo {
  id @0 :UInt64;
  name @1 :Data;
  address @2 :Data;
  starts @3 :UInt64;
  retired @4 :Bool;
  version @5 :Data;
}

struct TreeNode {
  server @0 :Data;
  parent @1 :Data;
  roundTrip @2 :Int64;
  lagCommits @3 :UInt64;
  tentativeUpdates @4 :UInt64;
  bytesPerSecond @5 :UInt64;
}

struct ConflictInfo {
  id @0 :Data;
  origin @1 :Data;
  object @2 :Data;
  offset @3 :UInt64;
  size @4 :UInt64;
  keptNs @5 :Int64;
  reason @6 :Data;
}
