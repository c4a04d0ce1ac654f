#include "floe/storage/index/btree/key_heads.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace floe::btree {
namespace {

#if defined(__x86_64__)
__attribute__((target("avx2"))) std::size_t search_heads_with_avx2(const Head* heads,
                                                                   std::size_t size, Head head) {
  const __m256i sought = _mm256_set1_epi32(head);
  __m256i counts = _mm256_setzero_si256();
  for (std::size_t i = 0; i < size; i += kHeadsPerVector) {
    const __m256i group = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(heads + i));
    // A comparison that holds yields -1.
    counts = _mm256_sub_epi32(counts, _mm256_cmpgt_epi32(sought, group));
  }
  __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(counts), _mm256_extracti128_si256(counts, 1));
  sum = _mm_add_epi32(sum, _mm_unpackhi_epi64(sum, sum));
  sum = _mm_add_epi32(sum, _mm_srli_epi64(sum, 32));
  return static_cast<std::size_t>(_mm_cvtsi128_si32(sum));
}
#endif

}  // namespace

std::size_t search_heads_portably(const Head* heads, std::size_t size, Head head) {
  std::uint32_t count = 0;
  for (std::size_t group = 0; group < size; group += kHeadsPerVector) {
    // A fixed inner length lets the compiler use the target's baseline vectors.
    for (std::size_t i = 0; i < kHeadsPerVector; ++i) {
      count += static_cast<std::uint32_t>(heads[group + i] < head);
    }
  }
  return count;
}

HeadSearch best_head_search() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2")) {
    return search_heads_with_avx2;
  }
#endif
  return search_heads_portably;
}

}  // namespace floe::btree
