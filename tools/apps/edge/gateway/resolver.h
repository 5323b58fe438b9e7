#pragma once

/// The slow path of a request: finds the file or application that a URL names, and answers from it.

#include <atomic>
#include <optional>
#include <string>
#include <string_view>

#include "khazana/client.h"
#include "kserver/http/exchange.h"
#include "tools/apps/edge/gateway/applications/replicas.h"
#include "tools/apps/edge/gateway/files/file_cache.h"
#include "tools/apps/edge/gateway/files/sent_dates.h"
#include "tools/apps/edge/gateway/root.h"

namespace khazana::tools::edge::gateway {

/// The file that a GET of `target` asks for.
[[nodiscard]] std::string file_name_of(std::string_view target);

/// Finds what a request names, and answers it from Khazana or from a replica. Any thread may call it.
class Resolver {
 public:
  /// What it is given by reference must outlive it. `max_age` is how long browsers may keep a file.
  Resolver(const Client& client, const Root& root, Replicas& replicas, FileCache& cache, Duration max_age = {});

  /// Blocks until the reply is all on its way. After a failure, the caller must give the exchange up.
  [[nodiscard]] Status answer(http::Exchange& exchange);
  /// From now on, a request for an application without a replica gets 404 instead of starting one.
  void start_no_replicas() { starts_replicas_ = false; }
  [[nodiscard]] bool starts_replicas() const { return starts_replicas_; }

 private:
  [[nodiscard]] Document for_sending(const http::Request& request, Document document);
  [[nodiscard]] Status answer_by_name(http::Exchange& exchange);
  [[nodiscard]] Result<std::optional<Application>> application_over(std::string_view name, Result<Stat> stat) const;
  [[nodiscard]] Status answer_from_region(http::Exchange& exchange, const std::string& name, Session& session);
  [[nodiscard]] Status answer_from_replica(http::Exchange& exchange, Replica& replica);
  [[nodiscard]] Status answer_from_folder(http::Exchange& exchange, const Release& release, const Stat& bundle);

  const Client& client_;
  const Root& root_;
  Replicas& replicas_;
  FileCache& cache_;
  const std::string cache_control_;
  SentDates sent_dates_;
  std::atomic<bool> starts_replicas_ = true;
};

}  // namespace khazana::tools::edge::gateway
