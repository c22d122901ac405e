% Writes the octave-* samples: run `octave write_octave.m` in this folder.
% H(d, r, t) is 100 d + 10 r + t, so every value shows its own place.
[d, r, t] = ndgrid(1:4, 1:3, 1:3);
H = 100 * d + 10 * r + t;
C = arrayfun(@(k) squeeze(H(k, :, :)), 1:4, "UniformOutput", false);
G = reshape(num2cell(H, 1), 3, 3);
sim.A = H * 1i;
runs = struct("H", C);
ragged = {[1 2], [1 2 3]};
w = 2:4;
Z = 0.5;
label = "text";
names = {"H", "C", "G", "sim", "runs", "ragged", "w", "Z", "label"};
save("-v6", "octave-v6.mat", names{:});
save("-v7", "octave-v7.mat", names{:});
save("-hdf5", "octave-hdf5.h5", names{:});
