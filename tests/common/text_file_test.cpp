#include "floe/common/text_file.h"

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <vector>

#include <gtest/gtest.h>

namespace floe {
namespace {

using namespace std::string_view_literals;

std::string path_of(const FileDescriptor& file) {
  return "/dev/fd/" + std::to_string(file.get());
}

void write_all(const FileDescriptor& file, std::string_view bytes) {
  ASSERT_EQ(::write(file.get(), bytes.data(), bytes.size()), std::ssize(bytes));
}

FileDescriptor file_with(std::string_view bytes) {
  FileDescriptor file(::memfd_create("text", 0));
  write_all(file, bytes);
  return file;
}

template <typename Unit>
std::string encode(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof unit; ++i) {
      bytes += static_cast<char>(unit >> (8 * (big_endian ? sizeof unit - 1 - i : i)));
    }
  }
  return bytes;
}

std::vector<std::string> forms_of_one_text() {
  std::vector<std::string> forms{"a é\n\n🧊\n", "a é\r\n\r\n🧊", "a é\r\r🧊\r",
                                 "\uFEFFa é\n\n\uFEFF🧊\n"};
  for (const bool big_endian : {false, true}) {
    forms.push_back(encode(u"\uFEFFa é\r\n\r\n🧊\r\n"sv, big_endian));
    forms.push_back(encode(u"a é\n\n🧊"sv, big_endian));
    forms.push_back(encode(U"\uFEFFa é\n\n🧊\n"sv, big_endian));
  }
  return forms;
}

std::string failure_of(const Result<std::string>& result) {
  return result ? "no failure" : result.error().message;
}

TEST(TextFile, EveryEncodingReadsTheSame) {
  for (const std::string& bytes : forms_of_one_text()) {
    EXPECT_EQ(*read_text_file(path_of(file_with(bytes)), 100), "a é\n\n🧊\n");
  }
}

TEST(TextFile, DecodingDoesNotDependOnHowTheInputIsCut) {
  const auto decode = [](std::string_view bytes, std::size_t step) {
    TextDecoder decoder;
    std::string text;
    for (std::size_t at = 0; at < bytes.size(); at += step) {
      decoder.decode(bytes.substr(at, step), text);
    }
    decoder.finish(text);
    return text;
  };
  for (const std::string& bytes : forms_of_one_text()) {
    for (std::size_t step = 1; step < 8; ++step) {
      EXPECT_EQ(decode(bytes, step), decode(bytes, bytes.size()));
    }
  }
}

TEST(TextFile, ReadsLinesLongerThanABlock) {
  const std::string text = std::string(200'000, 'x') + "\nshort\n";
  EXPECT_EQ(*read_text_file(path_of(file_with(text)), 300'000), text);
}

TEST(TextFile, NamesTheLineThatIsNotText) {
  const std::u16string lone_surrogate{u'a', u'\n', 0xD800, u'b'};
  for (const std::string& bytes :
       {std::string("a\ncaf\xe9\n"), encode<char16_t>(lone_surrogate, false),
        encode(u"a\n"sv, false) + "b"}) {
    EXPECT_TRUE(failure_of(read_text_file(path_of(file_with(bytes)), 100))
                    .ends_with("line 2: not valid Unicode text; save the file as UTF-8"));
  }
}

TEST(TextFile, KeepsToItsBounds) {
  EXPECT_EQ(failure_of(read_text_file("/dev/zero", 1024)), "/dev/zero, line 1: longer than 1 KiB");
  EXPECT_TRUE(failure_of(read_text_file(path_of(file_with("ab\ncd\n")), 4)).ends_with("than 4 B"));
}

TEST(TextFile, NamesWhyAFileCannotBeRead) {
  EXPECT_EQ(failure_of(read_text_file("/", 9)), "cannot read /: Is a directory");
  EXPECT_EQ(failure_of(read_text_file("/no\n", 9)),
            "cannot read /no\\n: No such file or directory");
}

TEST(TextFile, HandsOverAPipesLinesAsTheyCome) {
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  const FileDescriptor reading(ends[0]);
  const FileDescriptor writing(ends[1]);
  Result<LineReader> reader = LineReader::open(path_of(reading), 100);
  write_all(writing, "a\nb");
  EXPECT_TRUE(reader->ready());
  EXPECT_EQ(*reader->next(), "a");
  EXPECT_FALSE(reader->ready());
  write_all(writing, "c\n");
  EXPECT_EQ(*reader->next(), "bc");
}

TEST(PasswordFile, CopesWithEditors) {
  for (const std::string& bytes :
       {std::string("pä ss"), std::string("\uFEFFpä ss\r\n"), std::string("\npä ss\n \n"),
        encode(u"\uFEFFpä ss\r\n"sv, false)}) {
    EXPECT_EQ(*read_password_file(path_of(file_with(bytes))), "pä ss");
  }
}

TEST(PasswordFile, RefusesWhatIsEmptyOrAmbiguous) {
  const auto failure = [](std::string_view bytes) {
    return failure_of(read_password_file(path_of(file_with(bytes))));
  };
  EXPECT_TRUE(failure("").ends_with("is empty"));
  EXPECT_TRUE(failure("\uFEFF\r\n").ends_with("is empty"));
  EXPECT_TRUE(failure("a\nb\n").ends_with("more than one line"));
  EXPECT_TRUE(failure("secret \r\n").ends_with("remove it"));
  EXPECT_TRUE(failure("\tsecret").ends_with("remove it"));
}

}  // namespace
}  // namespace floe
