# Schemas for codec_test.cpp: every kind of value, and schemas that are wrong on purpose.
@0x9a55bef607c7d21d;

$import "/capnp/c++.capnp".namespace("khazana::wire::test");

using import "/schema/model.capnp".Range;

enum Colour {
  red @0;
  green @1;
}

struct Nothing {}

struct Choice {
  union {
    nothing @0 :Nothing;
    range @1 :Range;
  }
}

struct Everything {
  yes @0 :Bool;
  tiny @1 :Int8;
  no @2 :Bool;
  small @3 :UInt16;
  wait @4 :Int64;
  colour @5 :Colour;
  bytes @6 :Data;
  colours @7 :List(Colour);
  names @8 :List(Data);
  rows @9 :List(List(UInt32));
  choices @10 :List(Choice);
  maybe @11 :Range;
}

struct Older {
  number @0 :UInt64;
}

struct Newer {
  number @0 :UInt64;
  added @1 :UInt64;
  name @2 :Data;
}

struct WithDefault {
  number @0 :UInt64 = 7;
}

struct Names {
  names @0 :List(Data);
}

struct Ranges {
  ranges @0 :List(Range);
}
