#include <filesystem>
#include <fstream>
#include <iostream>

#include "schema/frame.h"
#include "tests/unit/schema/samples.h"

/// Gives the fuzzers somewhere to start: one frame of each kind, and one line for each attribute.
int main(int argc, char** argv) {
  using khazana::schema::Message;
  if (argc != 2) {
    std::cerr << "usage: write_seeds FOLDER\n";
    return 2;
  }
  const std::filesystem::path folder = argv[1];
  std::filesystem::create_directories(folder / "frame");
  std::filesystem::create_directories(folder / "attributes");
  int count = 0;
  for (const Message& message : khazana::schema::Samples::of<Message>()) {
    if (khazana::schema::Bytes frame; append_frame(message, frame)) {
      std::ofstream(folder / "frame" / std::to_string(++count), std::ios::binary) << frame;
    }
  }
  std::ofstream(folder / "attributes" / "all")
      << "policy=lww\nmaster=single\nwrite=back\npartition=read-only\nlease=1.5s\ndelta=2h\npage-size=64KiB\nfanout=3\n"
         "size=1G\ntransfer=push\nrefresh=lazy,every:5s,age:1m,updates:3\npublish=manual\nparent=tokyo\npin=true\n"
         "prefetch=all\nreads=aggressive\ndefault.refresh=eager,link\nkid:000102030405060708090a0b0c0d0e0f/a/b\n";
}
