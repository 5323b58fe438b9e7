#include "tools/edge/gateway/http_server.h"

#include <microhttpd.h>

#include <algorithm>
#include <charconv>
#include <mutex>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "tools/edge/gateway/bounds.h"
#include "tools/edge/gateway/url.h"
#include "tools/edge/ip_address.h"

namespace khazana::tools::edge::gateway {
namespace {

constexpr std::size_t kSendBufferBytes = 64 * limits::kKiB;

using Response = std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)>;

MHD_Result copy_header(void* headers, MHD_ValueKind /*kind*/, const char* name, const char* value) noexcept {
  static_cast<std::vector<Header>*>(headers)->push_back({name, value == nullptr ? "" : value});
  return MHD_YES;
}

void read_head(MHD_Connection* connection, Request& request) {
  const sockaddr& client = *MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
  request.client = IpAddress::of(client).text();
  request.received = std::chrono::system_clock::now();
  MHD_get_connection_values(connection, MHD_HEADER_KIND, copy_header, &request.headers);
  if (std::optional<Target> target = parse_target(request.uri)) {
    request.path = std::move(target->path);
    request.query = std::move(target->query);
  }
}

bool announces_too_much(const Request& request) {
  const std::string_view digits = request.header("Content-Length").value_or("0");
  std::uint64_t bytes = kToEnd;
  std::from_chars(digits.begin(), digits.end(), bytes);
  return bytes > kRequestBodyBytes;
}

/// The status that refuses it, or 0.
int refusal_of(const Request& request) {
  if (request.path.empty()) {
    return MHD_HTTP_BAD_REQUEST;
  }
  if (request.path.size() > limits::kPathBytes) {
    return MHD_HTTP_URI_TOO_LONG;
  }
  return announces_too_much(request) ? MHD_HTTP_CONTENT_TOO_LARGE : 0;
}

}  // namespace

class HttpServer::State {
 public:
  State(const Descriptor& listener, const HttpOptions& options, Handler& handler, const Wakeup& wakeup)
      : handler_(handler), wakeup_(wakeup), daemon_(start(listener, options)) {}
  State(const State&) = delete;
  State& operator=(const State&) = delete;

  ~State() {
    for (auto& [connection, call] : calls_) {
      if (call.suspended) {
        call.exchange->abandon();
        MHD_resume_connection(connection);
      }
    }
    stop_accepting();
    MHD_stop_daemon(daemon_);
    handler_.on_turn_end();
  }

  void turn(std::optional<Instant> deadline) {
    if (MHD_UNSIGNED_LONG_LONG wait_ms = 0; MHD_get_timeout(daemon_, &wait_ms) == MHD_YES) {
      const Instant due = std::chrono::steady_clock::now() + std::chrono::milliseconds(wait_ms);
      deadline = std::min(deadline.value_or(due), due);
    }
    // At its limit the library stops watching the listener, and starts again only in the run after one has closed.
    const unsigned open = MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)->num_connections;
    if (open >= std::exchange(open_before_run_, open)) {
      wakeup_.wait_for_input(MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, deadline);
    }
    resume_the_woken();
    ++turn_;
    MHD_run(daemon_);
    handler_.on_turn_end();
  }

  void stop_accepting() { MHD_quiesce_daemon(daemon_); }
  [[nodiscard]] bool is_busy() const { return !calls_.empty(); }

 private:
  /// One request, from its first line to the end of its reply.
  struct Call {
    State* server = nullptr;
    MHD_Connection* connection = nullptr;
    Request request;                     ///< While it is being read.
    std::shared_ptr<Exchange> exchange;  ///< From then on.
    std::uint64_t asked_in_turn = 0;
    Reply reply;
    std::uint64_t body_bytes = 0;
    bool suspended = false;
  };

  MHD_Daemon* start(const Descriptor& listener, const HttpOptions& options) {
    const auto idle_seconds = std::chrono::ceil<std::chrono::seconds>(options.idle_time).count();
    // clang-format off
    MHD_Daemon* daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, nullptr, nullptr, on_progress, nullptr,
        MHD_OPTION_LISTEN_SOCKET, listener.number(),
        MHD_OPTION_URI_LOG_CALLBACK, on_first_line, this,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, this,
        MHD_OPTION_CONNECTION_LIMIT, static_cast<unsigned>(options.connections),
        MHD_OPTION_CONNECTION_TIMEOUT, static_cast<unsigned>(idle_seconds),
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, kRequestHeadBytes,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
        MHD_OPTION_END);
    // clang-format on
    if (daemon == nullptr) {
      throw std::runtime_error("cannot serve HTTP: libmicrohttpd did not start");
    }
    return daemon;
  }

  /// Only here is the URI seen before the library decodes it, which would hide a %00.
  static void* on_first_line(void* self, const char* uri, MHD_Connection* connection) noexcept {
    auto* server = static_cast<State*>(self);
    Call& call = server->calls_[connection];
    call = {.server = server, .connection = connection, .request = {.uri = uri == nullptr ? "" : uri}};
    return &call;
  }

  static MHD_Result on_progress(void* /*unused*/, MHD_Connection* connection, const char* /*path*/, const char* method,
                                const char* version, const char* body, std::size_t* body_bytes, void** state) noexcept {
    Call& call = *static_cast<Call*>(*state);
    if (call.exchange) {
      return call.server->respond(call);
    }
    if (call.request.method.empty()) {
      call.request.method = method;
      call.request.version = version;
      read_head(connection, call.request);
      // A reply at this point closes the connection, with the body unread.
      return announces_too_much(call.request) ? call.server->dispatch(call) : MHD_YES;
    }
    if (*body_bytes == 0) {
      return call.server->dispatch(call);
    }
    call.request.body.append(body, std::exchange(*body_bytes, 0));
    // The library cannot reply in the middle of a body.
    return call.request.body.size() <= kRequestBodyBytes ? MHD_YES : MHD_NO;
  }

  static ssize_t on_room(void* state, std::uint64_t /*position*/, char* room, std::size_t room_bytes) noexcept {
    Call& call = *static_cast<Call*>(state);
    const Exchange::Taken taken = call.exchange->take_bytes({room, room_bytes}, waker_of(call));
    if (taken.flow != Exchange::Flow::open) {
      return taken.flow == Exchange::Flow::whole ? MHD_CONTENT_READER_END_OF_STREAM : MHD_CONTENT_READER_END_WITH_ERROR;
    }
    if (taken.bytes == 0) {
      suspend(call);
    }
    call.body_bytes += taken.bytes;
    return static_cast<ssize_t>(taken.bytes);
  }

  static void on_completed(void* self, MHD_Connection* connection, void** /*state*/,
                           MHD_RequestTerminationCode /*cause*/) noexcept {
    auto* server = static_cast<State*>(self);
    const auto entry = server->calls_.extract(connection);
    if (!entry || !entry.mapped().exchange) {
      return;
    }
    const Call& call = entry.mapped();
    call.exchange->abandon();
    if (call.reply.status != 0) {
      server->handler_.on_done(*call.exchange, call.reply.status, call.body_bytes);
    }
  }

  MHD_Result dispatch(Call& call) {
    const int refusal = refusal_of(call.request);
    call.exchange = std::make_shared<Exchange>(std::move(call.request));
    call.asked_in_turn = turn_;
    if (refusal != 0) {
      call.exchange->answer(status_reply(refusal));
    } else {
      handler_.on_request(call.exchange);
    }
    return respond(call);
  }

  MHD_Result respond(Call& call) {
    if (call.suspended) {
      return MHD_YES;
    }
    // Suspending costs several system calls. A connection that is left alone is offered again in the next turn.
    const bool is_late = call.asked_in_turn != turn_;
    std::optional<Reply> reply = call.exchange->take_reply(is_late ? waker_of(call) : nullptr);
    if (reply) {
      call.reply = std::move(*reply);
      handler_.on_reply(call.exchange->request(), call.reply);
      return queue(call);
    }
    if (is_late) {
      suspend(call);
    }
    return MHD_YES;
  }

  static MHD_Result queue(Call& call) {
    const Response response(create_response(call), MHD_destroy_response);
    if (!response) {
      return MHD_NO;
    }
    if (!call.reply.length && !sends_body(call.exchange->request(), call.reply.status)) {
      // Version 0.9.75 would send the last chunk of a body that is not there. This closes the connection instead.
      MHD_set_response_options(response.get(), MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
    }
    for (const Header& header : call.reply.headers) {
      MHD_add_response_header(response.get(), header.name.c_str(), header.value.c_str());
    }
    return MHD_queue_response(call.connection, call.reply.status, response.get());
  }

  static MHD_Response* create_response(Call& call) {
    const Reply& reply = call.reply;
    if (!reply.bytes) {
      return MHD_create_response_from_callback(reply.length.value_or(MHD_SIZE_UNKNOWN), kSendBufferBytes, on_room,
                                               &call, nullptr);
    }
    call.body_bytes = sends_body(call.exchange->request(), reply.status) ? *reply.length : 0;
    return MHD_create_response_from_buffer(*reply.length, const_cast<char*>(reply.bytes->data() + reply.offset),
                                           MHD_RESPMEM_PERSISTENT);
  }

  static void suspend(Call& call) {
    if (!std::exchange(call.suspended, true)) {
      MHD_suspend_connection(call.connection);
    }
  }

  /// The library does not end a call while it is suspended, so it is still there to be resumed.
  static std::function<void()> waker_of(Call& call) {
    return [&call] {
      State& server = *call.server;
      const std::scoped_lock lock(server.woken_mutex_);
      server.woken_.push_back(call.connection);
      server.wakeup_.raise();
    };
  }

  void resume_the_woken() {
    const std::scoped_lock lock(woken_mutex_);
    for (MHD_Connection* connection : woken_) {
      if (const auto call = calls_.find(connection);
          call != calls_.end() && std::exchange(call->second.suspended, false)) {
        MHD_resume_connection(connection);
      }
    }
    woken_.clear();
  }

  Handler& handler_;
  const Wakeup& wakeup_;
  std::unordered_map<MHD_Connection*, Call> calls_;
  std::uint64_t turn_ = 0;
  unsigned open_before_run_ = 0;
  std::mutex woken_mutex_;
  std::vector<MHD_Connection*> woken_;
  MHD_Daemon* daemon_;
};

HttpServer::HttpServer(const Descriptor& listener, const HttpOptions& options, Handler& handler, const Wakeup& wakeup)
    : state_(std::make_unique<State>(listener, options, handler, wakeup)) {}

HttpServer::~HttpServer() = default;

void HttpServer::turn(std::optional<Instant> deadline) { state_->turn(deadline); }

void HttpServer::drain(Instant deadline) {
  state_->turn(std::chrono::steady_clock::now());
  state_->stop_accepting();
  while (state_->is_busy() && std::chrono::steady_clock::now() < deadline) {
    state_->turn(deadline);
  }
}

}  // namespace khazana::tools::edge::gateway
