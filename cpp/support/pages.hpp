#pragma once

#include <cstddef>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace dppstat {

// An array for access at random. A large one asks for huge pages, which spare most TLB misses.
template <class T> class PagedArray {
public:
  PagedArray(std::size_t count, const T &value)
      : alignment_(count * sizeof(T) >= 2 * huge_page ? huge_page : alignof(T)),
        items_(static_cast<T *>(::operator new(count * sizeof(T), std::align_val_t(alignment_)))) {
#ifdef __linux__
    if (alignment_ == huge_page) madvise(items_, count * sizeof(T), MADV_HUGEPAGE);
#endif
    std::uninitialized_fill_n(items_, count, value);
  }
  PagedArray(const PagedArray &) = delete;
  PagedArray &operator=(const PagedArray &) = delete;
  ~PagedArray() { ::operator delete(items_, std::align_val_t(alignment_)); }

  T &operator[](std::ptrdiff_t i) { return items_[i]; }
  const T &operator[](std::ptrdiff_t i) const { return items_[i]; }

private:
  static constexpr std::size_t huge_page = std::size_t{1} << 21U;

  std::size_t alignment_;
  T *items_;
};

} // namespace dppstat
