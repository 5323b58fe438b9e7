# Mirrors messages.h and span.h, which say what each field means. schema/codec.h has the rules.
@0xd1c7a0b35e9f4c21;

$import "/capnp/c++.capnp".namespace("khazana::wire::strict");

struct Point {
  object @0 :Data;
  page @1 :UInt64;
}

struct Span {
  begin @0 :Point;
  end @1 :Point;
}

enum Mode {
  shared @0;
  exclusive @1;
}

struct Borrow {
  spans @0 :List(Span);
  mode @1 :Mode;
  since @2 :UInt64;
}

struct Grant {
  spans @0 :List(Span);
  mode @1 :Mode;
  commit @2 :UInt64;
  serial @3 :UInt64;
}

struct Recall {
  spans @0 :List(Span);
  serial @1 :UInt64;
}

struct Return {
  spans @0 :List(Span);
  serial @1 :UInt64;
}

struct Revoke {
  serial @0 :UInt64;
}

struct Revoked {
  serial @0 :UInt64;
}

struct Message {
  union {
    borrow @0 :Borrow;
    grant @1 :Grant;
    recall @2 :Recall;
    return @3 :Return;
    revoke @4 :Revoke;
    revoked @5 :Revoked;
  }
}

struct Borrower {
  server @0 :UInt64;
  mode @1 :Mode;
}

struct Borrowers {
  borrowers @0 :List(Borrower);
}
