#include <memory>
#include <optional>
#include <unordered_map>
#include <utility>

#include "khazana/limits.h"
#include "tools/apps/edge/demand/commands.h"
#include "tools/apps/edge/demand/model_file.h"
#include "tools/apps/edge/demand/speculation/prefetcher.h"
#include "tools/apps/edge/demand/speculation/speculation_rule.h"

namespace khazana::tools::edge::demand {
namespace {

struct SpeculationFlags {
  std::string model;
  SpeculationRule rule{.threshold = 0.5, .most_bytes = 256 * limits::kKiB};
  bool no_hints = false;
  bool no_prefetch = false;
  bool is_tuned = false;
};

class Speculator final : public GatewayPlugin {
 public:
  Speculator(Gateway& gateway, Model model, SpeculationFlags flags)
      : model_(std::move(model)), flags_(std::move(flags)) {
    for (std::size_t i = 0; i < model_.rows.size(); ++i) {
      rows_.emplace(model_.documents[i].path, model_.rows[i]);
    }
    if (!flags_.no_prefetch) {
      // A failed prefetch is harmless: if the request comes, it fetches the document itself and reports any error.
      prefetcher_.emplace(model_.documents.size(), [this, &gateway](DocumentId document) {
        std::ignore = gateway.prefetch(model_.documents[document].path, flags_.rule.most_bytes);
      });
    }
  }

  [[nodiscard]] std::vector<std::string_view> successors(std::string_view target) const override {
    // Proxies refuse an answer with more than a few KiB of headers, and encoding may treble a name.
    constexpr std::size_t kMostHints = 16;
    constexpr std::size_t kMostHintBytes = 1000;
    std::vector<std::string_view> hints;
    std::size_t bytes = 0;
    for_each_likely(flags_.no_hints ? "" : target, [&](DocumentId document) {
      const std::string& spelling = model_.documents[document].spelling;
      if (!spelling.empty() && hints.size() < kMostHints && bytes + spelling.size() <= kMostHintBytes) {
        hints.emplace_back(spelling);
        bytes += spelling.size();
      }
    });
    return hints;
  }

  void on_visit(const Visit& visit) override {
    if (prefetcher_ && (visit.status == 200 || visit.status == 304)) {
      const auto now = Prefetcher::Clock::now();
      for_each_likely(visit.target, [&](DocumentId document) { prefetcher_->want(document, now); });
    }
  }

 private:
  template <class Take>
  void for_each_likely(std::string_view target, const Take& take) const {
    if (const auto found = rows_.find(without_index(target)); found != rows_.end()) {
      flags_.rule.apply(found->second, model_.documents, take);
    }
  }

  const Model model_;
  const SpeculationFlags flags_;
  std::unordered_map<std::string_view, std::span<const Successor>> rows_;
  std::optional<Prefetcher> prefetcher_;  ///< Last, since its threads use the others.
};

Result<std::unique_ptr<GatewayPlugin>> start_speculation(const SpeculationFlags& flags, Gateway& gateway) {
  if (!flags.model.empty()) {
    return load_model(flags.model).map([&](Model model) -> std::unique_ptr<GatewayPlugin> {
      return std::make_unique<Speculator>(gateway, std::move(model), flags);
    });
  }
  if (flags.is_tuned) {
    return fail(ErrorCode::invalid, "--threshold, --max-size, --no-hints and --no-prefetch need --model");
  }
  return nullptr;
}

}  // namespace

PluginFactory speculation() {
  const auto flags = std::make_shared<SpeculationFlags>();
  const auto tuning = [&flags](ValueParser take) -> ValueParser {
    return [flags, take = std::move(take)](const std::string& word) {
      flags->is_tuned = true;
      return take(word);
    };
  };
  return {
      .parameters = {{"--model", "FILE", "Prefetch and hint what is likely to follow, by what kedge learn saved",
                      into(flags->model)},
                     {"--threshold", "CHANCE", "How likely that must be (default: 0.5)",
                      tuning(into(flags->rule.threshold, 0.01, 1))},
                     {"--max-size", "SIZE", "How large it may be (default: 256KiB)",
                      tuning(size_into(flags->rule.most_bytes))},
                     {"--no-hints", "", "Prefetch, but send no Link headers", tuning(into(flags->no_hints))},
                     {"--no-prefetch", "", "Send Link headers, but do not prefetch", tuning(into(flags->no_prefetch))}},
      .start = [flags](Gateway& gateway) { return start_speculation(*flags, gateway); }};
}

}  // namespace khazana::tools::edge::demand
