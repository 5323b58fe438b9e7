#include <nats/nats.h>

#include <deque>
#include <memory>
#include <stdexcept>

#include "tools/development/bench/load.h"
#include "tools/development/bench/process.h"
#include "tools/development/bench/systems/streams.h"

namespace khazana::tools::bench {
namespace {

constexpr const char* kSubject = "log";

void check_nats(natsStatus status) {
  if (status != NATS_OK) {
    throw std::runtime_error(std::string("NATS: ") + natsStatus_GetText(status));
  }
}

template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

/// libnats returns what it makes through its first argument.
template <class T, class Make, class... Arguments>
Owned<T> make_owned(void (*destroy)(T*), Make make, Arguments... arguments) {
  T* made = nullptr;
  check_nats(make(&made, arguments...));
  return {made, destroy};
}

/// Its end waits for the threads of libnats, so what their callbacks use must be made before it.
struct NatsThreads {
  ~NatsThreads() { nats_CloseAndWait(std::chrono::milliseconds(kTimeout).count()); }
};

Owned<natsConnection> connect_to_nats(Port port) {
  return make_owned(natsConnection_Destroy, natsConnection_ConnectTo, ("nats://" + address_of(port)).c_str());
}

class JetStream {
 public:
  JetStream(Port port, CompletionCounter& refusals)
      : connection_(connect_to_nats(port)), context_(open_context(refusals)) {}

  void make_stream() const {
    jsStreamConfig stream;
    check_nats(jsStreamConfig_Init(&stream));
    stream.Name = kSubject;
    stream.Storage = js_FileStorage;
    check_nats(js_AddStream(nullptr, context_.get(), &stream, nullptr, nullptr));
  }

  /// As an ordered consumer, which acknowledges nothing and so is the fastest kind.
  void follow(Follower& follower) {
    jsSubOptions options;
    check_nats(jsSubOptions_Init(&options));
    options.Ordered = true;
    const natsMsgHandler hear = [](natsConnection*, natsSubscription*, natsMsg* message, void* closure) {
      static_cast<Follower*>(closure)->hear(std::string_view(natsMsg_GetData(message), natsMsg_GetDataLength(message)));
      natsMsg_Destroy(message);
    };
    subscription_ = make_owned(natsSubscription_Destroy, js_Subscribe, context_.get(), kSubject, hear, &follower,
                               nullptr, &options, nullptr);
    check_nats(natsSubscription_SetPendingLimits(subscription_.get(), -1, -1));
  }

  /// Returns when all are answered.
  void publish(const std::vector<std::string>& records) const {
    for (const std::string& record : records) {
      check_nats(js_PublishAsync(context_.get(), kSubject, record.data(), static_cast<int>(record.size()), nullptr));
    }
    jsPubOptions options;
    check_nats(jsPubOptions_Init(&options));
    options.MaxWait = std::chrono::milliseconds(kTimeout).count();
    check_nats(js_PublishAsyncComplete(context_.get(), &options));
  }

 private:
  Owned<jsCtx> open_context(CompletionCounter& refusals) const {
    jsOptions options;
    check_nats(jsOptions_Init(&options));
    options.PublishAsync.MaxPending = kWindowRecords;
    options.PublishAsync.StallWait = std::chrono::milliseconds(kTimeout).count();
    options.PublishAsync.ErrHandlerClosure = &refusals;
    options.PublishAsync.ErrHandler = [](jsCtx*, jsPubAckErr* error, void* closure) {
      static_cast<CompletionCounter*>(closure)->fail(std::string("NATS refused a record: ") +
                                                     natsStatus_GetText(error->Err));
    };
    return make_owned(jsCtx_Destroy, natsConnection_JetStream, connection_.get(), &options);
  }

  Owned<natsConnection> connection_;
  Owned<jsCtx> context_;
  Owned<natsSubscription> subscription_{nullptr, natsSubscription_Destroy};
};

}  // namespace

Run stream_through_nats(const std::vector<std::string>& records, std::size_t followers) {
  const Daemon server([](const Folder& folder, Port port) {
    return Words{"nats-server", "-a", "127.0.0.1", "-p", std::to_string(port), "-js", "-sd", folder.path()};
  });
  CompletionCounter done;
  std::vector<Follower> checks(followers, Follower(records, done));
  const NatsThreads threads;
  const JetStream writer(server.port(), done);
  writer.make_stream();
  std::deque<JetStream> readers;
  for (Follower& follower : checks) {
    readers.emplace_back(server.port(), done).follow(follower);
  }

  const auto start = Clock::now();
  writer.publish(records);
  done.wait_for(followers, "followers");
  return {static_cast<double>(records.size()) / seconds_since(start)};
}

}  // namespace khazana::tools::bench
