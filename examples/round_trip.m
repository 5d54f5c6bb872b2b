% Design surfaces in MATLAB or Octave, for bdris-compare to score:
%   bdris-compare export draws.mat --modes reflective --trials 5
%   (run this script in the same folder)
%   bdris-compare score my_solutions.mat --channels draws.mat

in = load('draws.mat');
[M, N, T] = size(in.G);
K = size(in.Hr, 2);
out.solver = 'my-matlab';
out.draw_id = in.draw_id;  % ties the solutions to these channels and settings

architectures = {'single', 'group', 'full'};
block_sizes = [1, M / in.groups, M];
for a = 1:3
    W = zeros(N, K, T);
    Phi = zeros(M, M, T);
    seconds = zeros(1, T);
    for t = 1:T
        G = in.G(:, :, t);
        H = in.Hr(:, :, t);  % user k sees H(:, k)' * Phi * G
        started = tic;

        % Your algorithm goes here. This one turns each block from G towards H,
        % and then takes the MMSE precoder.
        [~, ~, beams] = svd(G, 0);
        beams = beams(:, mod(0:K - 1, size(beams, 2)) + 1);
        for first = 1:block_sizes(a):M
            cells = first:first + block_sizes(a) - 1;
            [U, ~, V] = svd(H(cells, :) * (G(cells, :) * beams)');
            Phi(cells, cells, t) = U * V';
        end
        E = H' * Phi(:, :, t) * G;
        F = (E' * E + K * in.noise_w(1) / in.power_w * eye(N)) \ E';
        W(:, :, t) = sqrt(in.power_w) * F / norm(F, 'fro');

        seconds(t) = toc(started);
    end
    name = ['reflective_' architectures{a}];
    out.(['W_' name]) = W;
    out.(['Phi_r_' name]) = Phi;
    out.(['runtime_' name]) = seconds;
end
save('my_solutions.mat', '-v7', '-struct', 'out');
