#include <fmt/format.h>

#include <array>
#include <cmath>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

struct FileType {
  std::string_view label;
  std::string_view attributes;
  Duration between_reads;
  Duration between_writes;
  std::size_t one_writer_in = 1;
  bool personal = false;
  bool appended = false;
};

constexpr std::array<FileType, 5> kFileTypes{{
    {"1 system: lww, pull", "policy=lww master=single refresh=lazy", 20s, 30s, 8},
    {"2 configuration: lww, push", "policy=lww master=single", 1s, 30s, 8},
    {"3 personal: strict", "policy=strict write=back", 2s, 4s, 1, true},
    {"4 project: strict", "policy=strict partition=read-only", 5s, 10s, 8},
    {"5 log: append, pull", "policy=append refresh=lazy", 5s, 10s, 1, false, true},
}};

struct MixedResult {
  std::array<Mean, kFileTypes.size()> reads;
  std::array<Mean, kFileTypes.size()> writes;
};

std::string file_path(std::size_t type, std::size_t index, std::size_t servers) {
  return fmt::format("/s{}/{}.{}", index % servers, type, index / servers);
}

request::Put change_to(const std::string& path, const FileType& type, std::string_view attributes = "") {
  return type.appended ? appending(path, Bytes(100, 'x'), attributes) : writing(path, Bytes(4096, 'x'), attributes);
}

/// Each server is home to a directory, with `each` files of every type.
void make_files(Testbed& bed, std::size_t each) {
  const std::size_t servers = bed.hosts.size();
  const std::vector<Client*> owners = bed.add_clients(servers, servers);
  for (std::size_t type = 0; type < kFileTypes.size(); ++type) {
    for (std::size_t index = 0; index < each * servers; ++index) {
      bed.call(*owners[index % servers],
               change_to(file_path(type, index, servers), kFileTypes[type], kFileTypes[type].attributes));
    }
    bed.finish();
  }
}

/// Below `bound`, with a chance that falls as 1 / rank.
std::size_t by_zipf(Random& random, std::size_t bound) {
  return static_cast<std::size_t>(std::pow(bound + 1, random.below(1000) / 1000.0)) - 1;
}

/// With `only`, the other types lie idle.
MixedResult run_mixed(const Inputs& inputs, std::size_t crowd, std::size_t files_each,
                      std::optional<std::size_t> only = {}) {
  MixedResult result;
  Testbed bed(inputs, placement_for(crowd, inputs));
  const std::size_t servers = bed.hosts.size();
  const std::size_t of_a_type = files_each / kFileTypes.size();
  make_files(bed, of_a_type);

  struct Use {
    Client* client;
    std::size_t type;
    std::string path;
    bool writes;
  };
  std::vector<Use> uses;
  const std::vector<Client*> clients = bed.add_clients(crowd, servers);
  Random choices(inputs.seed);
  for (std::size_t i = 0; i < crowd; ++i) {
    for (std::size_t type = 0; type < kFileTypes.size(); ++type) {
      // A personal file's user has left its home, for another site.
      const std::size_t own = (clients[i]->machine + 1) % servers + i % of_a_type * servers;
      const std::size_t index = kFileTypes[type].personal ? own : by_zipf(choices, of_a_type * servers);
      if (only.value_or(type) == type) {
        uses.push_back({clients[i], type, file_path(type, index, servers),
                        (i + 1) % std::min(crowd, kFileTypes[type].one_writer_in) == 0});
        bed.call(*clients[i], reading(uses.back().path));
      }
    }
  }
  bed.finish();

  const Time end = bed.world.now() + (inputs.quick ? 30s : 60s);
  for (const Use& use : uses) {
    const FileType& type = kFileTypes[use.type];
    bed.repeat(type.between_reads / 2, type.between_reads * 3 / 2, end,
               [&] { bed.time(*use.client, reading(use.path), result.reads[use.type]); });
    if (use.writes) {
      bed.repeat(type.between_writes / 2, type.between_writes * 3 / 2, end,
                 [&] { bed.time(*use.client, change_to(use.path, type), result.writes[use.type]); });
    }
  }
  bed.finish(end);
  return result;
}

void add_types(Figure& reads, Figure& writes, std::size_t x, const MixedResult& result) {
  for (std::size_t type = 0; type < kFileTypes.size(); ++type) {
    reads.add(kFileTypes[type].label, x, result.reads[type].value());
    writes.add(kFileTypes[type].label, x, result.writes[type].value());
  }
}

}  // namespace

Figures mixed(const Inputs& inputs) {
  constexpr std::size_t kUsualFiles = 20;
  Figure reads{.title = "Mean read, ms", .x_label = "clients", .log_y = true};
  Figure writes{.title = "Mean write, ms", .x_label = "clients", .log_y = true};
  for (const std::size_t crowd : inputs.crowds()) {
    add_types(reads, writes, crowd, run_mixed(inputs, crowd, kUsualFiles));
  }
  if (inputs.quick) {
    return {reads, writes};
  }

  constexpr std::size_t kCrowd = 128;
  Figure reads_by_files{.title = "Mean read with 128 clients, ms", .x_label = "files at each server", .log_y = true};
  Figure writes_by_files{.title = "Mean write with 128 clients, ms", .x_label = "files at each server", .log_y = true};
  const MixedResult together = run_mixed(inputs, kCrowd, kUsualFiles);
  add_types(reads_by_files, writes_by_files, kUsualFiles, together);
  for (const std::size_t files : {80, 320, 1000}) {
    add_types(reads_by_files, writes_by_files, files, run_mixed(inputs, kCrowd, files));
  }
  Figure crowding{.title = "Time among the other types, over time alone", .x_label = "type", .log_x = false};
  for (std::size_t type = 0; type < kFileTypes.size(); ++type) {
    const MixedResult alone = run_mixed(inputs, kCrowd, kUsualFiles, type);
    crowding.add("reads", type + 1, together.reads[type].value() / alone.reads[type].value());
    crowding.add("writes", type + 1, together.writes[type].value() / alone.writes[type].value());
  }
  return {reads, writes, reads_by_files, writes_by_files, crowding};
}

}  // namespace khazana::sim::experiments
