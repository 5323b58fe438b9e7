# Mirrors messages.h, which says what each field means. schema/codec.h has the rules.
@0xe4b2d9c17a386f53;

$import "/capnp/c++.capnp".namespace("khazana::wire::trip");

struct Revoke {
  serial @0 :UInt64;
}

struct FormerChild {
  server @0 :UInt64;
  left @1 :Int64;
}

struct Revoked {
  serial @0 :UInt64;
  descendants @1 :List(UInt64);
  formerChildren @2 :List(FormerChild);
}

struct Message {
  union {
    revoke @0 :Revoke;
    revoked @1 :Revoked;
  }
}

struct Holders {
  servers @0 :List(UInt64);
}
