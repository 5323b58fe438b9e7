#include <fcntl.h>
#include <unistd.h>

#include <future>

#include "khazana/begin_call.h"
#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kMebibyte = std::size_t{1} << 20;
constexpr Shape kSlowLink{kFarAway.round_trip, 100'000'000};
constexpr int kAllowedRoundTrips = 10;

double seconds_on_link(std::uint64_t bytes) { return static_cast<double>(bytes) * 8 / kSlowLink.bits_per_second; }

double seconds_to_run(Words words) {
  const auto start = Clock::now();
  const Process process(std::move(words));
  process.finish();
  return seconds_since(start);
}

/// It is left in the page cache, and synced so that writing it back disturbs no run.
std::string make_large_file(const Folder& folder, std::size_t mebibytes) {
  const Descriptor file = folder.create("source");
  for (std::size_t block = 0; block < mebibytes; ++block) {
    must(file.write(payload(block, kMebibyte)));
  }
  if (::fsync(file.number()) != 0) {
    must<void>(local_failure("sync", file.name()));
  }
  return file.name();
}

void verify_file(const Client& client, const Path& path, const std::string& original) {
  const Descriptor source = must(Descriptor::open(original, O_RDONLY));
  must(client.read_to(path, 0, kToEnd, [&](const Data& piece) -> Status {
    if (source.read(piece.bytes.size()).value_or("") != piece.bytes) {
      return fail(ErrorCode::failed, path.text() + " reads back with other bytes");
    }
    return {};
  }));
  verify("the end of " + path.text(), "", must(source.read(1)));
}

Runs put_against_dd(Size size) {
  const int mebibytes = by_size(size, 1024, 32);
  const Folder folder;
  const std::string source = make_large_file(folder, mebibytes);
  const auto put = [&] {
    const Sites sites(1);
    const double seconds = seconds_to_run({"kctl", "-s", address_of(sites.port(0)), "put", "/large", source});
    verify_file(sites.connect(0), "/large", source);
    return Run{mebibytes / seconds};
  };
  const auto copy = [&] {
    const Folder target;
    return Run{mebibytes / seconds_to_run({"dd", "if=" + source, "of=" + target / "copy", "bs=1M", "conv=fsync"})};
  };
  return interleave(slow_pairs(size), put, copy);
}

Runs cold_get_against_link(Size size) {
  const int mebibytes = by_size(size, 256, 16);
  const Folder folder;
  const std::string source = make_large_file(folder, mebibytes);
  const auto get = [&] {
    const Sites sites(2, kSlowLink);
    seconds_to_run({"kctl", "-s", address_of(sites.port(0)), "put", "/large", source});
    const Client reader = sites.connect(1);
    const auto start = Clock::now();
    verify_file(reader, "/large", source);
    return Run{mebibytes / seconds_since(start)};
  };
  // A run takes over 20 seconds, and the link sets its pace.
  return interleave(by_size(size, 2, 1), get, [] { return Run{1 / seconds_on_link(kMebibyte)}; });
}

std::string small_name(std::size_t file) { return "file" + std::to_string(file); }
/// Their sizes lie evenly between 256 B and 8 KiB.
std::string small_content(std::size_t file) { return payload(file, (1 + file % 32) * 256); }

/// All at once, since the home may have to recall a token for each.
void verify_small_files(const Client& home, std::size_t files) {
  std::vector<std::future<Result<Data>>> reads;
  reads.reserve(files);
  for (std::size_t file = 0; file < files; ++file) {
    reads.push_back(begin_call<Data>(
        [&](Callback<Data> done) { home.async().read(Path("/tree") / small_name(file), 0, kToEnd, std::move(done)); }));
  }
  for (std::size_t file = 0; file < files; ++file) {
    verify(small_name(file), must(reads[file].get()).bytes, small_content(file));
  }
}

enum class Via { local_server, link };

Run put_small_files(const Folder& folder, std::size_t files, Via via) {
  Sites sites(via == Via::local_server ? 2 : 1, kSlowLink);
  const Client home = sites.connect(0);
  must(home.alloc_region("/tree", {.kind = Kind::bundle}));
  const Port port = via == Via::local_server ? sites.port(1) : sites.relay().route_to(sites.port(0));
  const double seconds = seconds_to_run({"kctl", "-s", address_of(port), "put", "-r", "/tree", folder.path()});
  verify_small_files(home, files);
  return {seconds};
}

auto put_tree_against_link(Via via) {
  return [via](Size size) {
    const std::size_t files = by_size(size, 800, 80);
    const Folder folder;
    std::uint64_t bytes = 0;
    for (std::size_t file = 0; file < files; ++file) {
      const std::string content = small_content(file);
      folder.write(small_name(file), content);
      bytes += content.size();
    }
    const std::chrono::duration<double> waits = kAllowedRoundTrips * kSlowLink.round_trip;
    return interleave(
        slow_pairs(size), [&] { return put_small_files(folder, files, via); },
        [&] { return Run{seconds_on_link(bytes) + waits.count()}; });
  };
}

}  // namespace

std::vector<Comparison> transfer_comparisons() {
  const std::string computed = "The peer's figure is computed.";
  return {{.name = "put",
           .work = "kctl put of 1 GiB",
           .peer = "dd conv=fsync",
           .program = "dd",
           .unit = "MiB/s",
           .target = 0.6,
           .measure = put_against_dd},
          {.name = "cold-get",
           .work = "a first read of 256 MiB, over 80 ms and 100 Mbit/s",
           .peer = "the link",
           .unit = "MiB/s",
           .target = 0.85,
           .note = computed,
           .measure = cold_get_against_link},
          {.name = "put-tree",
           .work = "kctl put -r of 800 small files, through a server 80 ms from the bundle's home",
           .peer = "the link and 10 round trips",
           .unit = "s",
           .better = Better::lower,
           .note = computed,
           .measure = put_tree_against_link(Via::local_server)},
          {.name = "put-tree-direct",
           .work = "kctl put -r of 800 small files, straight to a home 80 ms away",
           .peer = "the link and 10 round trips",
           .unit = "s",
           .better = Better::lower,
           .note = computed,
           .measure = put_tree_against_link(Via::link)}};
}

}  // namespace khazana::tools::bench
