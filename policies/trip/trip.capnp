# Mirrors messages.h, which says what each field means. schema/codec.h has the rules.
@0xe4b2d9c17a386f53;

$import "/capnp/c++.capnp".namespace("khazana::wire::trip");

struct Call {
  serial @0 :UInt64;
}

struct Absence {
  server @0 :UInt64;
  left @1 :Int64;
}

struct Roll {
  serial @0 :UInt64;
  present @1 :List(UInt64);
  absent @2 :List(Absence);
}

struct Message {
  union {
    call @0 :Call;
    roll @1 :Roll;
  }
}

struct Holders {
  servers @0 :List(UInt64);
}
