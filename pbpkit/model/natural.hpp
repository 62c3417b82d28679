// Natural numbers of any size: little-endian limbs with no leading zero. Counting needs no division.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace pbpkit::natural {

using Limbs = std::vector<uint64_t>;
using DoubleLimb = unsigned __int128;

inline void trim(Limbs& a) {
  while (!a.empty() && a.back() == 0) a.pop_back();
}

inline bool less(const Limbs& a, const Limbs& b) {
  if (a.size() != b.size()) return a.size() < b.size();
  return std::lexicographical_compare(a.rbegin(), a.rend(), b.rbegin(), b.rend());
}

inline void add(Limbs& a, const Limbs& b) {
  if (a.size() < b.size()) a.resize(b.size());
  DoubleLimb carry = 0;
  for (size_t i = 0; i < a.size() && (i < b.size() || carry); ++i, carry >>= 64) {
    carry += DoubleLimb(a[i]) + (i < b.size() ? b[i] : 0);
    a[i] = uint64_t(carry);
  }
  if (carry) a.push_back(1);
}

// Requires a >= b.
inline void subtract(Limbs& a, const Limbs& b) {
  uint64_t borrow = 0;
  for (size_t i = 0; i < b.size() || borrow; ++i) {
    const DoubleLimb difference = DoubleLimb(a[i]) - (i < b.size() ? b[i] : 0) - borrow;
    a[i] = uint64_t(difference);
    borrow = uint64_t(difference >> 64) & 1;
  }
  trim(a);
}

inline void scale(Limbs& a, uint64_t factor) {
  DoubleLimb carry = 0;
  for (uint64_t& limb : a) {
    carry += DoubleLimb(limb) * factor;
    limb = uint64_t(carry);
    carry >>= 64;
  }
  if (carry) a.push_back(uint64_t(carry));
}

// Requires b > 0.
inline void multiply(Limbs& a, const Limbs& b) {
  if (b.size() == 1) return scale(a, b[0]);
  Limbs product(a.size() + b.size());
  for (size_t i = 0; i < a.size(); ++i) {
    DoubleLimb carry = 0;
    for (size_t j = 0; j < b.size(); ++j, carry >>= 64) {
      carry += DoubleLimb(a[i]) * b[j] + product[i + j];
      product[i + j] = uint64_t(carry);
    }
    product[i + b.size()] = uint64_t(carry);
  }
  trim(product);
  a = std::move(product);
}

inline void multiply_by_power(Limbs& a, const Limbs& base, uint64_t exponent) {
  if (base.size() > 1) {
    for (; exponent; --exponent) multiply(a, base);
    return;
  }
  while (exponent) {
    uint64_t chunk = 1;  // as many factors as fit in one limb
    for (uint64_t more; exponent && !__builtin_mul_overflow(chunk, base[0], &more); --exponent) chunk = more;
    scale(a, chunk);
  }
}

inline Limbs from_hex(const std::string& digits) {
  Limbs a;
  for (size_t end = digits.size(); end > 0;) {
    const size_t start = end > 16 ? end - 16 : 0;
    a.push_back(std::stoull(digits.substr(start, end - start), nullptr, 16));
    end = start;
  }
  trim(a);
  return a;
}

inline std::string to_hex(const Limbs& a) {
  std::string digits = "0";
  for (auto limb = a.rbegin(); limb != a.rend(); ++limb)
    for (int shift = 60; shift >= 0; shift -= 4) digits += "0123456789abcdef"[*limb >> shift & 15];
  return digits;
}

}  // namespace pbpkit::natural
