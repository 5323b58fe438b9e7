#include "tools/apps/directory/table/table.h"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <utility>
#include <vector>

#include "khazana/traits.h"
#include "tools/apps/directory/table/pages.h"
#include "tools/shared/cli/error_cause.h"

namespace khazana::tools::directory {
namespace {

/// Bounds the retries, so that a lasting cause, such as a full disk, is reported promptly.
constexpr unsigned kMostAttempts = 20;
/// Attempts that lock only one bucket. A session locks one range, and a bucket's slots lie outside it, so a distant
/// site could lose every race for a large entry. After this many attempts it locks the whole file.
constexpr unsigned kNarrowAttempts = 3;
constexpr std::size_t kBucketsAtOnce = 256;
constexpr std::size_t kRememberedLeaves = 1U << 18U;

std::vector<Node> root_nodes() {
  std::vector<Node> roots(1U << kRootBits);
  for (std::size_t prefix = 0; prefix < roots.size(); ++prefix) {
    roots[prefix].prefix = prefix;
  }
  return roots;
}

Status check_policy(const Stat& stat) {
  if (!has_trait(stat.traits, trait::kLinearizable)) {
    return fail(ErrorCode::conflict, "its policy is " + stat.policy + ", and a database needs policy=strict");
  }
  return {};
}

Status check_file(const Stat& stat) {
  if (stat.kind != Kind::file) {
    return fail(ErrorCode::conflict, Reason::wrong_type, "it lies in a bundle, and a database is a file of its own");
  }
  return check_policy(stat);
}

/// Does nothing if another site is first.
Status create_table(const Client& client, const Path& path) {
  const Creation creation{.attributes = {{"policy", "strict"}, {"page-size", format_size(kPageBytes)}}};
  Result<Session> session = client.open_region(path, 0, 0, Mode::write, {.create = creation});
  if (!session) {
    return fail(session.error());
  }
  const Stat seen = session->opened().stat;
  if (seen.size != 0) {
    return {};
  }
  Status status = seen.kid.empty() ? Status{} : check_file(seen);
  status = status.and_then([&] { return session->write(0, encode_header()); });
  for (const Node root : root_nodes()) {
    status = status.and_then([&] { return session->write(root.offset(), Bucket{}.encode(root)); });
  }
  // No lock covers a region that does not exist yet, so the close is conditional.
  return status.and_then([&] {
    const Result<Written> written = session->close({{"", seen.version}});
    return written || lost_race(written.error()) ? Status{} : fail(written.error());
  });
}

Status scan_below(Session& session, std::span<const Node> nodes, const Table::Visitor& visit) {
  for (std::size_t done = 0; done < nodes.size(); done += kBucketsAtOnce) {
    const auto some = nodes.subspan(done, std::min(kBucketsAtOnce, nodes.size() - done));
    auto buckets = read_buckets(session, some);
    if (!buckets) {
      return fail(buckets.error());
    }
    std::vector<Node> children;
    for (std::size_t i = 0; i < some.size(); ++i) {
      const Bucket bucket = std::move((*buckets)[i]);
      if (bucket.state == Bucket::State::split) {
        children.insert(children.end(), {some[i].child(0), some[i].child(1)});
      }
      for (const Item& item : bucket.items) {
        const Result<std::string> value = read_value(session, item);
        if (Status visited = value ? visit(item.key, *value) : fail(value.error()); !visited) {
          return visited;
        }
      }
    }
    if (Status scanned = scan_below(session, children, visit); !scanned) {
      return scanned;
    }
  }
  return {};
}

}  // namespace

Table::Table(const Client& client, const Stat& stat, Duration timeout)
    : client_(&client), kid_(stat.kid), timeout_(timeout), last_level_(level_at(stat.size - 1)) {
  if (last_level_ == 0) {
    std::ranges::copy(root_nodes(), std::inserter(leaves_, leaves_.end()));
  }
}

Result<Table> Table::open(const Client& client, const Path& path, Duration timeout) {
  Result<Data> header = client.read(path, 0, kHeaderBytes);
  if (header ? header->stat.size == 0 : header.error().code == ErrorCode::not_found) {
    header = create_table(client, path).and_then([&] { return client.read(path, 0, kHeaderBytes); });
  }
  return header.and_then([&](const Data& data) {
    return check_header(data.bytes).and_then([&] { return check_file(data.stat); }).map([&] {
      return Table(client, data.stat, timeout);
    });
  });
}

Status Table::accept(const Stat& stat) {
  was_stale_ = was_stale_ || stat.stale;
  return check_policy(stat);
}

unsigned Table::guess_level(std::uint64_t hash) const {
  for (unsigned level = kLevels; level-- > 0;) {
    if (leaves_.contains(Node::of(hash, level))) {
      return level;
    }
  }
  return last_level_;
}

// The path of a hash has split buckets, then one leaf, then unused pages, so a binary search finds the leaf. The reads
// need no common snapshot: a leaf is current when it is read, and it only ever moves down.
Result<Table::Leaf> Table::find_leaf(std::uint64_t hash) {
  unsigned low = 0;
  unsigned high = kLevels - 1;
  unsigned level = guess_level(hash);
  for (unsigned stride = 1;; stride = std::min(2 * stride, kLevels)) {
    const Node node = Node::of(hash, level);
    const Result<Data> page = client_->read(kid_, node.offset(), kPageBytes);
    const Status usable = page ? accept(page->stat) : fail(page.error());
    Result<Bucket> bucket = usable.and_then([&] { return Bucket::decode(node, page->bytes); });
    if (!bucket) {
      return fail(bucket.error());
    }
    if (bucket->state == Bucket::State::leaf) {
      if (leaves_.size() >= kRememberedLeaves) {
        leaves_.clear();
      }
      leaves_.insert(node);
      last_level_ = level;
      return Leaf{node, std::move(*bucket)};
    }
    if (bucket->state == Bucket::State::split) {
      low = level + 1;
      high = std::max(low, std::min(high, level_at(page->stat.size - 1)));
    } else if (level == low) {
      return damaged("bucket", node.offset());
    } else {
      high = level - 1;
    }
    // The guess is seldom far off, so the first steps are short.
    level = std::clamp((low + high + 1) / 2, level - std::min(level, stride), level + stride);
  }
}

Result<std::optional<std::string>> Table::get(std::string_view key) {
  Result<Leaf> leaf = find_leaf(hash_of(key));
  if (!leaf) {
    return fail(leaf.error());
  }
  Item* item = leaf->bucket.find(key);
  if (item == nullptr) {
    return std::nullopt;
  }
  if (!item->slot) {
    return std::move(item->value);
  }
  // The slot must be read in one snapshot with its bucket, for it may be reused at any time.
  std::optional<std::string> value;
  const auto read = [&](Transaction& transaction) {
    return transaction.get(key).map([&](std::optional<std::string> found) { value = std::move(found); });
  };
  return transact(leaf->node, Mode::read, read).map([&] { return std::move(value); });
}

Status Table::with_key(std::string_view key, Mode mode, const Work& work) {
  const std::uint64_t hash = hash_of(key);
  // If it has been split since, the transaction finds its way down.
  if (const Node known = Node::of(hash, guess_level(hash)); leaves_.contains(known)) {
    bool began = false;
    Status done = transact(known, mode, [&](Transaction& transaction) {
      began = true;
      return work(transaction);
    });
    if (began || !is_caused_by(done.error(), ErrorCode::failed, {Reason::damaged, Reason::lost_with_home})) {
      return done;
    }
    leaves_.erase(known);  // A restore may have undone the split that made it.
  }
  return find_leaf(hash).and_then([&](const Leaf& leaf) { return transact(leaf.node, mode, work); });
}

Status Table::with_all(Mode mode, const Work& work) { return transact(std::nullopt, mode, work); }

Status Table::scan(const Visitor& visit) {
  Result<Session> session = open_session(std::nullopt, Mode::read);
  return session ? scan_below(*session, root_nodes(), visit) : fail(session.error());
}

Result<Session> Table::open_session(std::optional<Node> node, Mode mode) {
  Result<Session> session =
      node ? client_->open_region(kid_, node->offset(), kPageBytes, mode, {.read_length = kPageBytes})
           : client_->open_region(kid_, 0, 0, mode);
  if (const Status usable = session ? accept(session->opened().stat) : Status{}; !usable) {
    return fail(usable.error());
  }
  return session;
}

Status Table::transact(std::optional<Node> node, Mode mode, const Work& work) {
  const auto deadline = std::chrono::steady_clock::now() + timeout_;
  for (unsigned attempt = 1;; ++attempt) {
    if (attempt > kNarrowAttempts) {
      node.reset();
    }
    Result<Session> session = open_session(node, mode);
    if (!session) {
      return fail(session.error());
    }
    Transaction transaction(*session);
    Status done = node ? transaction.start_from(*node, session->opened().bytes) : Status{};
    done = done.and_then([&] { return work(transaction); }).and_then([&] { return transaction.commit(); });
    if (node && transaction.has_split(*node)) {
      leaves_.erase(*node);
    }
    // `unavailable` means not applied, most often because a page that was read outside the lock has changed.
    if (done || done.error().code != ErrorCode::unavailable || attempt == kMostAttempts ||
        std::chrono::steady_clock::now() >= deadline) {
      return done;
    }
  }
}

}  // namespace khazana::tools::directory
