// expect: -e Wet=yes => 0.44838
belief network "sprinkler"
node Rain { type : discrete [ 2 ] = { "yes", "no" }; }
node Sprinkler { type : discrete [ 2 ] = { "on", "off" }; }
node Wet { type : discrete [ 2 ] = { "yes", "no" }; }
probability ( Rain ) { 0.2, 0.8; }
probability ( Sprinkler | Rain ) {
  (0) : 0.01, 0.99;
  (1) : 0.4, 0.6;
}
probability ( Wet | Sprinkler, Rain ) {
  default : 0, 1;
  (0, 0) : 0.99, 0.01;
  (1, 0) : 0.8, 0.2;
  (0, 1) : 0.9, 0.1;
}
