// A search over a list of parts, each the instance under some literals. They share its cache and learned clauses.
// Literals go in and out under their original numbers.
#pragma once

#include <cmath>

#include "search/counter.hpp"

namespace pbpkit::search {

template <class Number>
class Parts {
 public:
  Parts(const Ranked& ranked, Arithmetic<Number>& algebra, size_t cache_bytes)
      : counter(ranked, algebra, cache_bytes), original_(ranked.original), ranks_(original_.size()) {
    for (size_t rank = 0; rank < original_.size(); ++rank) ranks_[original_[rank]] = int(rank);
  }

  // Drops the work in hand and takes up these, last first. There must be at least one.
  void restart(std::vector<Part> parts) {
    waiting_ = renamed(std::move(parts), ranks_);
    finished_ = Number(), done_ = false;
    take_next();
  }

  // Goes on for about `effort`. Returns the sum of the parts once it is known.
  std::optional<Number> run(Ticks effort, Poller& poller) {
    poller.progress = [this] { return 1 - waiting_share_ - own_share_ * (1 - counter.progress()); };
    for (const Ticks end = poller.spent() + effort; !done_;) {
      const auto count = counter.run(end - poller.spent(), poller);
      if (!count) return {};
      finished_ = finished_ + *count;
      waiting_.empty() ? void(done_ = true) : take_next();
    }
    return finished_;
  }

  // The sum of all that is finished, and the parts that are not. Work of less than `least` is not worth a new part.
  std::pair<Number, std::vector<Part>> remainder(Ticks least) {
    if (done_) return {finished_, {}};
    std::vector<Part> open = waiting_;
    const Number finished = finished_ + counter.divide(open, least);
    return {finished, renamed(std::move(open), original_)};
  }

  Lessons lessons() const { return renamed(counter.lessons(), original_); }
  void adopt(Lessons lessons) { counter.adopt(renamed(std::move(lessons), ranks_)); }

  Counter<Arithmetic<Number>> counter;

 private:
  static void rename(std::vector<Literal>& literals, const std::vector<int>& names) {
    for (Literal& literal : literals) literal = positive(names[variable_of(literal)]) + is_negative(literal);
  }
  static std::vector<Part> renamed(std::vector<Part> parts, const std::vector<int>& names) {
    for (Part& part : parts) rename(part, names);
    return parts;
  }
  static Lessons renamed(Lessons lessons, const std::vector<int>& names) {
    rename(lessons.clauses.items, names), rename(lessons.phases, names);
    return lessons;
  }
  static double share_of(const Part& part) { return std::ldexp(1, -int(part.size())); }

  void take_next() {
    own_share_ = share_of(waiting_.back()), waiting_share_ = 0;
    counter.restart(std::move(waiting_.back()));
    waiting_.pop_back();
    for (const Part& part : waiting_) waiting_share_ += share_of(part);
  }

  std::vector<int> original_, ranks_;
  std::vector<Part> waiting_;
  Number finished_{};
  bool done_ = false;
  double own_share_ = 1, waiting_share_ = 0;
};

}  // namespace pbpkit::search
