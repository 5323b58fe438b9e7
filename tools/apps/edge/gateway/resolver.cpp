#include "tools/apps/edge/gateway/resolver.h"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "kserver/http/url.h"
#include "tools/apps/edge/gateway/bounds.h"
#include "tools/apps/edge/gateway/failure_reply.h"
#include "tools/apps/edge/gateway/files/delivery.h"
#include "tools/apps/edge/gateway/proxy.h"
#include "tools/shared/cli/file_time.h"

namespace khazana::tools::edge::gateway {
namespace {

tl::unexpected<Error> no_such_file() { return fail(ErrorCode::not_found, "there is no such file"); }

/// A name that is too long, or that goes through a file, names nothing either.
template <class T>
bool names_nothing(const Result<T>& result) {
  return !result && failure_reply(result.error()).status == http::kNotFound;
}

/// Relative links in a folder's index work only if its URL ends in a slash.
Status redirect_to_folder(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  if (request.path.ends_with('/')) {
    return no_such_file();
  }
  exchange.answer(http::status_reply(request.only_reads() ? http::kMovedPermanently : http::kPermanentRedirect,
                                     {{"Location", http::encode_path(request.path) + '/' + request.query}}));
  return {};
}

Status refuse_method(http::Exchange& exchange) {
  exchange.answer(http::status_reply(http::kMethodNotAllowed, {{"Allow", "GET, HEAD"}}));
  return {};
}

/// The part of `name` that leads to the region of `stat`. Nothing if that region begins above the root.
std::optional<std::string_view> region_part(std::string_view name, const Stat& stat) {
  const std::size_t inner_bytes = stat.object.empty() ? 0 : stat.object.size() + 1;
  return inner_bytes <= name.size() ? std::optional(name.substr(0, name.size() - inner_bytes)) : std::nullopt;
}

/// Without its last name, and with no more names than an application's path can have.
std::string_view shortened(std::string_view name) {
  std::size_t end = 0;
  for (std::size_t depth = 0; depth < kApplicationDepth && end != std::string_view::npos; ++depth) {
    end = name.find('/', end + 1);
  }
  return name.substr(0, std::min(end, name.rfind('/')));
}

Result<std::string> read_local(const Descriptor& file, std::uint64_t offset, std::uint64_t length) {
  if (::lseek(file.number(), static_cast<off_t>(offset), SEEK_SET) < 0) {
    return local_failure("read", file.name());
  }
  return file.read(length);
}

/// Without Cache-Control, a browser guesses how long to keep a file, and may keep it for longer than the policy allows.
std::string cache_control_for(Duration max_age) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(max_age).count();
  return seconds == 0 ? "no-cache" : fmt::format("max-age={}", seconds);
}

}  // namespace

std::string file_name_of(std::string_view target) {
  return std::string(target) + (target.ends_with('/') ? "index.html" : "");
}

Resolver::Resolver(const Client& client, const Root& root, Replicas& replicas, FileCache& cache, Duration max_age)
    : client_(client), root_(root), replicas_(replicas), cache_(cache), cache_control_(cache_control_for(max_age)) {}

Document Resolver::for_sending(const http::Request& request, Document document) {
  document.cache_control = cache_control_;
  document.has_reused_date = sent_dates_.is_reused(file_name_of(request.path), document);
  return document;
}

Status Resolver::answer(http::Exchange& exchange) {
  const std::shared_ptr<Replica> replica = replicas_.covering(exchange.request().path);
  return replica ? answer_from_replica(exchange, *replica) : answer_by_name(exchange);
}

Status Resolver::answer_by_name(http::Exchange& exchange) {
  const std::string name = file_name_of(exchange.request().path);
  Result<Session> session = client_.open_region(root_.path_of(name), 0, 0, Mode::read);
  // Asked after the snapshot was taken, so that no file of an application is taken for a plain one.
  const auto application = application_over(name, session.map([](const Session& open) { return open.opened().stat; }));
  if (!application) {
    return fail(application.error());
  }
  if (*application && !starts_replicas_) {
    return no_such_file();
  }
  if (*application) {
    session = no_such_file();
    return replicas_.obtain(**application).and_then([&](const auto& replica) {
      return answer_from_replica(exchange, *replica);
    });
  }
  if (!exchange.request().only_reads()) {
    return refuse_method(exchange);
  }
  return session ? answer_from_region(exchange, name, *session) : fail(session.error());
}

/// It looks from the name upward, since a bundle can be reached while the directories above it cannot be read.
Result<std::optional<Application>> Resolver::application_over(std::string_view name, Result<Stat> stat) const {
  while (names_nothing(stat) && !name.empty()) {
    name = shortened(name);
    stat = client_.stat(root_.path_of(name));
  }
  if (!stat) {
    return fail(stat.error());
  }
  const std::optional<std::string_view> prefix = region_part(name, *stat);
  if (!prefix || stat->kind == Kind::file || stat->kind == Kind::directory) {
    return std::nullopt;
  }
  const Application application{root_.path_of(*prefix), std::string(*prefix)};
  const Result<bool> is_one = is_application(client_, application.path);
  if (!is_one || *is_one) {
    return is_one.map([&](bool /*true*/) { return std::optional(application); });
  }
  const Result<Stat> mark = client_.stat(Path(application.path) / kDeployedMark);
  if (!mark && mark.error().code == ErrorCode::not_found) {
    return std::nullopt;
  }
  return mark ? no_such_file() : fail(mark.error());
}

Status Resolver::answer_from_region(http::Exchange& exchange, const std::string& name, Session& session) {
  const Stat& stat = session.opened().stat;
  if (holds_names(stat.kind)) {
    return redirect_to_folder(exchange);
  }
  if (stat.metadata.type != ObjectType::data) {
    return no_such_file();
  }
  const Document document = for_sending(exchange.request(), document_of(name, stat));
  const auto read = [&](std::uint64_t offset, std::uint64_t length) {
    return session.read(offset, length).map([](Data data) { return std::move(data.bytes); });
  };
  return deliver(exchange, document, read).map([&](http::SharedBytes bytes) {
    if (bytes && !stat.tentative) {
      const std::string region = root_.path_of(region_part(name, stat).value_or(""));
      cache_.keep({exchange.request().path, region, stat, document, std::move(bytes)});
    }
  });
}

Status Resolver::answer_from_replica(http::Exchange& exchange, Replica& replica) {
  const Application& application = replica.application();
  // A replica may deliberately serve an older version, but must stop when the policy refuses reads of the bundle.
  const Result<Stat> bundle = client_.stat(application.path);
  if (!bundle) {
    return fail(bundle.error());
  }
  replica.notice(*bundle);
  exchange.set_responder(application.path);
  if (exchange.request().path == application.prefix) {
    return redirect_to_folder(exchange);
  }
  const Result<ReleaseHandle> handle = replica.acquire(replicas_.timeout());
  if (!handle) {
    return fail(ErrorCode::unavailable, handle.error().reason, handle.error().message);
  }
  const Release& release = **handle;
  const bool only_reads = exchange.request().only_reads();
  Status answered = only_reads ? answer_from_folder(exchange, release, *bundle) : no_such_file();
  if (names_nothing(answered) && release.has_program()) {
    // The port of a program that has ended may be another's by now.
    release.can_answer() ? proxy(exchange, application.prefix, release.port())
                         : exchange.answer(http::status_reply(http::kBadGateway));
    return {};
  }
  return only_reads ? answered : refuse_method(exchange);
}

Status Resolver::answer_from_folder(http::Exchange& exchange, const Release& release, const Stat& bundle) {
  const Application& application = release.application();
  const std::string name = file_name_of(exchange.request().path).substr(application.prefix.size());
  const Result<Descriptor> file = release.open_public(name);
  struct stat file_info {};
  if (!file || ::fstat(file->number(), &file_info) != 0) {
    return file ? local_failure("read", name) : fail(file.error());
  }
  if (!S_ISREG(file_info.st_mode)) {
    return S_ISDIR(file_info.st_mode) && release.open_public(name + "/index.html") ? redirect_to_folder(exchange)
                                                                                   : no_such_file();
  }
  const WallTime modified = wall_time(file_info.st_mtim);
  Document document(name, file_info.st_size, modified,
                    fmt::format("\"{:x}-{}-{:x}-{:x}\"", release.kid().low, to_string(release.last_written()),
                                modified.time_since_epoch().count(), file_info.st_size));
  document.stale = bundle.stale;
  document = for_sending(exchange.request(), std::move(document));
  return deliver(exchange, document, std::bind_front(read_local, std::cref(*file))).map([&](http::SharedBytes bytes) {
    // A program may change its files at any time.
    if (bytes && !release.has_program()) {
      cache_.keep({exchange.request().path, application.path, bundle, document, std::move(bytes), application.path,
                   release.replaced()});
    }
  });
}

}  // namespace khazana::tools::edge::gateway
