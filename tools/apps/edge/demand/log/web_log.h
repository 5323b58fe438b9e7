#pragma once

/// A web server's access log in memory, reduced to who read which document, and when.

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "khazana/result.h"
#include "khazana/text.h"
#include "tools/apps/edge/demand/log/document_name.h"
#include "tools/apps/edge/trusted_proxies.h"

namespace khazana::tools::edge::demand {

/// Positions in a WebLog's lists. They are numbered as they appear.
using DocumentId = std::uint32_t;
using ClientId = std::uint32_t;

/// What a web server's log says of its documents. A read is a GET of one, answered with 200 or 304.
struct WebLog {
  static constexpr std::size_t kMostReads = 100'000'000;
  /// Of documents, and of clients.
  static constexpr std::size_t kMostNames = 10'000'000;
  static constexpr std::uint64_t kMostNameBytes = std::uint64_t{1} << 30U;

  struct Document {
    std::string path;
    std::uint64_t bytes = 0;  ///< The most that was sent of it.
    std::string spelling;     ///< That of most of its reads, if there is one: see DocumentName.
  };
  struct Read {
    Duration at{};  ///< Since 1970.
    ClientId client = 0;
    DocumentId document = 0;
  };

  std::vector<Document> documents;
  std::vector<std::string> clients;
  std::vector<Read> reads;          ///< In order of time. There is at least one.
  std::uint64_t requests = 0;       ///< The lines that were understood, reads or not.
  std::uint64_t skipped = 0;        ///< All other lines.
  std::uint64_t proxied_reads = 0;  ///< Those that count for a proxy, though their line names a client behind it.
};

/// Takes the lines of a log, in any order.
class WebLogBuilder {
 public:
  explicit WebLogBuilder(Naming naming, TrustedProxies proxies = {}) : naming_(naming), proxies_(std::move(proxies)) {}

  /// Fails only past one of WebLog's limits.
  [[nodiscard]] Status add_line(std::string_view text);
  /// As `read_lines` reads it. Fails if it has lines, and none is understood.
  [[nodiscard]] Status add_file(const std::string& path);
  /// Fails if there is no read.
  [[nodiscard]] Result<WebLog> finish() &&;

 private:
  [[nodiscard]] ClientId client_named(std::string_view name);
  [[nodiscard]] DocumentId document_named(DocumentName name);
  [[nodiscard]] Status check_limits() const;

  Naming naming_;
  TrustedProxies proxies_;
  WebLog log_;
  std::unordered_map<std::string, ClientId> clients_;
  std::unordered_map<std::string, DocumentId> documents_;
  std::vector<std::uint32_t> spelling_leads_;
  std::uint64_t name_bytes_ = 0;
};

/// The files are parts of one log.
[[nodiscard]] Result<WebLog> read_web_log(const std::vector<std::string>& paths, Naming naming,
                                          const TrustedProxies& proxies = {});

}  // namespace khazana::tools::edge::demand
