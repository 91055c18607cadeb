cmake_minimum_required(VERSION 3.18)
project(precode_example LANGUAGES CXX C)

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)
find_package(gnuradio-snc 2.0 REQUIRED)

add_executable(precode_example main.cc)
target_link_libraries(precode_example gnuradio::gnuradio-snc gnuradio::gnuradio-blocks)
