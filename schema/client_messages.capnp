# Mirrors client_messages.h, which says what each field means. codec.h has the rules.
@0x92aa225d795cd942;

$import "/capnp/c++.capnp".namespace("khazana::wire");

using import "model.capnp".Condition;
using import "model.capnp".ConflictInfo;
using import "model.capnp".Cursor;
using import "model.capnp".Edit;
using import "model.capnp".Error;
using import "model.capnp".Kid;
using import "model.capnp".ObjectInfo;
using import "model.capnp".Range;
using import "model.capnp".RegionKind;
using import "model.capnp".Setting;
using import "model.capnp".TreeNode;
using import "model.capnp".Version;

struct Target {
  start @0 :Kid;
  path @1 :Data;
}

enum OpenMode {
  read @0;
  write @1;
}

struct Creation {
  kind @0 :RegionKind;
  settings @1 :List(Setting);
  fallback @2 :List(Setting);
}

struct Request {
  struct Create {
    target @0 :Target;
    creation @1 :Creation;
  }

  struct Remove {
    target @0 :Target;
    withObjects @1 :Bool;
  }

  struct Move {
    from @0 :Target;
    to @1 :Target;
  }

  struct Look {
    target @0 :Target;
  }

  struct Get {
    target @0 :Target;
    offset @1 :UInt64;
    length @2 :UInt64;
  }

  struct Put {
    target @0 :Target;
    create @1 :Creation;
    edits @2 :List(Edit);
    data @3 :Data;
    conditions @4 :List(Condition);
    priority @5 :UInt8;
  }

  struct Open {
    target @0 :Target;
    mode @1 :OpenMode;
    range @2 :Range;
    create @3 :Creation;
    readLength @4 :UInt64;
    priority @5 :UInt8;
    onlyToRead @6 :Bool;
  }

  struct Read {
    session @0 :UInt64;
    object @1 :Data;
    offset @2 :UInt64;
    length @3 :UInt64;
  }

  # request::List. That name would hide the built-in type.
  struct ListFolder {
    session @0 :UInt64;
    folder @1 :Data;
    recursive @2 :Bool;
    resume @3 :Data;
  }

  struct Stage {
    session @0 :UInt64;
    edits @1 :List(Edit);
    data @2 :Data;
  }

  struct Close {
    session @0 :UInt64;
    target @1 :Target;
    conditions @2 :List(Condition);
    edits @3 :List(Edit);
    data @4 :Data;
  }

  struct Abort {
    session @0 :UInt64;
  }

  struct Configure {
    target @0 :Target;
    ofCopy @1 :Bool;
    settings @2 :List(Setting);
  }

  struct Sync {
    target @0 :Target;
  }

  struct Survey {
    target @0 :Target;
  }

  struct ListConflicts {
    target @0 :Target;
    resume @1 :Data;
  }

  struct ReadConflict {
    target @0 :Target;
    id @1 :Data;
    offset @2 :UInt64;
    length @3 :UInt64;
  }

  struct DropConflict {
    target @0 :Target;
    id @1 :Data;
  }

  struct Follow {
    target @0 :Target;
    cursor @1 :Cursor;
    last @2 :UInt64;
    committedOnly @3 :Bool;
    wait @4 :Bool;
    cutOff @5 :Bool;
    present @6 :Bool;
    skip @7 :UInt64;
  }

  struct Snoop {
    target @0 :Target;
    range @1 :Range;
    cursor @2 :Cursor;
    cutOff @3 :Bool;
    updates @4 :UInt64;
    atOnce @5 :Bool;
  }

  struct Inspect {}

  struct Evict {
    target @0 :Target;
  }

  struct Backup {
    session @0 :UInt64;
    reportsDamage @1 :Bool;
  }

  struct Rehome {
    target @0 :Target;
    force @1 :Bool;
    dryRun @2 :Bool;
  }

  struct Retire {
    server @0 :Data;
    force @1 :Bool;
  }

  struct Body {
    union {
      create @0 :Create;
      remove @1 :Remove;
      move @2 :Move;
      look @3 :Look;
      get @4 :Get;
      put @5 :Put;
      open @6 :Open;
      read @7 :Read;
      list @8 :ListFolder;
      stage @9 :Stage;
      close @10 :Close;
      abort @11 :Abort;
      configure @12 :Configure;
      sync @13 :Sync;
      survey @14 :Survey;
      listConflicts @15 :ListConflicts;
      readConflict @16 :ReadConflict;
      dropConflict @17 :DropConflict;
      follow @18 :Follow;
      snoop @19 :Snoop;
      inspect @20 :Inspect;
      evict @21 :Evict;
      backup @22 :Backup;
      rehome @23 :Rehome;
      retire @24 :Retire;
    }
  }

  number @0 :UInt64;
  answeredBelow @1 :UInt64;
  timeout @2 :Int64;
  retry @3 :Bool;
  body @4 :Body;
}

struct Reply {
  struct Done {}

  struct Working {}

  struct Stat {
    kid @0 :Kid;
    kind @1 :RegionKind;
    object @2 :Data;
    policy @3 :Data;
    home @4 :Data;
    regionVersion @5 :Version;
    info @6 :ObjectInfo;
    tentative @7 :Bool;
    stale @8 :Bool;
    traits @9 :List(Data);
  }

  # reply::Data. That name would hide the built-in type.
  struct Content {
    stat @0 :Stat;
    bytes @1 :Data;
  }

  struct Opened {
    session @0 :UInt64;
    exists @1 :Bool;
    data @2 :Content;
  }

  struct Listed {
    name @0 :Data;
    info @1 :ObjectInfo;
  }

  struct Listing {
    objects @0 :List(Listed);
    resume @1 :Data;
  }

  struct Written {
    kid @0 :Kid;
    version @1 :Version;
  }

  struct Attributes {
    settings @0 :List(Setting);
  }

  struct Tree {
    home @0 :Data;
    copies @1 :List(TreeNode);
  }

  struct Conflicts {
    conflicts @0 :List(ConflictInfo);
    resume @1 :Data;
  }

  struct Record {
    bytes @0 :Data;
    tentative @1 :Bool;
  }

  struct Records {
    kid @0 :Kid;
    records @1 :List(Record);
    next @2 :Cursor;
    more @3 :Bool;
    cutOff @4 :Bool;
    stale @5 :Bool;
    rewritten @6 :Bool;
    missing @7 :Bool;
    skipped @8 :UInt64;
    restarted @9 :Bool;
  }

  struct Changed {
    object @0 :Data;
    ranges @1 :List(Range);
    size @2 :UInt64;
    removed @3 :Bool;
    version @4 :Version;
  }

  struct Changes {
    kid @0 :Kid;
    changes @1 :List(Changed);
    incomplete @2 :Bool;
    next @3 :Cursor;
    cutOff @4 :Bool;
    more @5 :Bool;
  }

  struct Peer {
    name @0 :Data;
    address @1 :Data;
    connected @2 :Bool;
    roundTrip @3 :Int64;
    bytesPerSecond @4 :UInt64;
    version @5 :Data;
  }

  struct Problem {
    kind @0 :Data;
    text @1 :Data;
  }

  struct ServerStatus {
    name @0 :Data;
    address @1 :Data;
    regions @2 :UInt64;
    cacheBytes @3 :UInt64;
    tentativeUpdates @4 :UInt64;
    clients @5 :UInt64;
    peers @6 :List(Peer);
    cacheLimitBytes @7 :UInt64;
    problems @8 :List(Problem);
    conflicts @9 :UInt64;
    dataBytes @10 :UInt64;
    roomBytes @11 :UInt64;
    uptime @12 :Int64;
    version @13 :Data;
  }

  struct BackupPiece {
    session @0 :UInt64;
    offset @1 :UInt64;
    bytes @2 :Data;
    last @3 :Bool;
    damage @4 :Data;
  }

  struct Rehomed {
    oldHome @0 :Data;
    version @1 :Version;
    moved @2 :Bool;
    source @3 :Data;
    startsFrom @4 :Version;
    unreachable @5 :List(Data);
    missingBytes @6 :UInt64;
    forced @7 :Bool;
    missingNames @8 :UInt64;
  }

  struct Body {
    union {
      error @0 :Error;
      done @1 :Done;
      working @2 :Working;
      stat @3 :Stat;
      data @4 :Content;
      opened @5 :Opened;
      listing @6 :Listing;
      written @7 :Written;
      attributes @8 :Attributes;
      tree @9 :Tree;
      conflicts @10 :Conflicts;
      records @11 :Records;
      changes @12 :Changes;
      serverStatus @13 :ServerStatus;
      backupPiece @14 :BackupPiece;
      rehomed @15 :Rehomed;
    }
  }

  number @0 :UInt64;
  body @1 :Body;
}
